"""Predictions and true values from files: one reading, checked against the data."""
