"""Each family's fit to complete data."""
