"""What samplers share: random streams, posterior draws and convergence diagnostics."""
