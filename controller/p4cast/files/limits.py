"""Limits on the size of input. The error for input that passes a limit names that limit."""

MAX_BYTES = 64 * 2**20  # of a file, after unpacking it and after expanding its aliases
MAX_BYTES_TEXT = "64 MB"
MAX_DEPTH = 50
TOO_DEEP = f"nested deeper than the limit of {MAX_DEPTH} levels"
MAX_NAME = 1000  # characters
MAX_ROW = 10_000  # characters in one row of a table
MAX_SWITCHES = 200_000
MAX_HOSTS = 200_000
MAX_ITEMS = {"switches": MAX_SWITCHES, "hosts": MAX_HOSTS}  # under these keys of YAML or JSON
