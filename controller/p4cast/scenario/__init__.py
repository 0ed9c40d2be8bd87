"""A scenario as data: its model, reading and writing it, and its schema."""
