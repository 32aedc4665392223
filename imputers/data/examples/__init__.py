"""Simulated trials to try the app on. No real patient is behind any of them."""

from imputers.data.examples.catalogue import EXAMPLES, Example
from imputers.data.examples.visits import simulate_visits

__all__ = ["EXAMPLES", "Example", "simulate_visits"]
