"""From a file's bytes to a table, guessing nothing that could change a value."""
