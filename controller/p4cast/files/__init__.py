"""Reading and writing users' files: text, YAML, tables, units. It knows nothing of networks."""
