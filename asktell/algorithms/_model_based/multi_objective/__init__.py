"""Bayesian optimisation of several objectives, by expected hypervolume improvement."""
