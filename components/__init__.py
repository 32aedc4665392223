"""Shiny modules: one a tab, and the pieces that the tabs share."""
