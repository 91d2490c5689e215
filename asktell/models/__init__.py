"""Regression models, which fit arrays and predict, and know nothing of searching. Private.

Start at `regression.Regression`, which joins an input encoder, an output transform and a Gaussian process.
"""
