"""Weights that blend several models' predictions for the metric that matters."""

from asktell.ensemble._blend import Blend
from asktell.ensemble._fit import fit_weights

__all__ = ["Blend", "fit_weights"]
