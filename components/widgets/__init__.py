"""Figures, tables, fields, alerts and layout. They know nothing of trials."""
