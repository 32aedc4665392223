"""A plan, its run, and the comparison and sensitivity analyses around that run."""
