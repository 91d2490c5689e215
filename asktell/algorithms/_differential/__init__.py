"""Differential evolution, and the hybrids that are built on it."""
