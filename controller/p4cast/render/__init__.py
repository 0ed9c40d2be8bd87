"""Terminal output, tables, plots, CSV files and page templates, for every tool."""
