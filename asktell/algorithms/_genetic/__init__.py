"""Genetic algorithms, generational and steady-state."""
