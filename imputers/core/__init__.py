"""What every layer uses: errors, limits, checked settings, progress, and array types."""
