"""From a file to a checked `Study`."""
