"""Estimation-of-distribution algorithms."""

from asktell.algorithms._distribution.eda import EGNA, UMDA

__all__ = ["EGNA", "UMDA"]
