"""Searches on models of every result, for small budgets."""

from asktell.algorithms._model_based.optimizers import BayesianSearch, TrustRegion

__all__ = ["BayesianSearch", "TrustRegion"]
