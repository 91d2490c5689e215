"""The weighting methods."""
