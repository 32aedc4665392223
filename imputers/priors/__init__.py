"""A prior, what it predicts, ways to elicit one, its conflict with data, and its files."""
