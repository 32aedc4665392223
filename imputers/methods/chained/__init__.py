"""Chained equations: each incomplete column is drawn in turn, given the others."""
