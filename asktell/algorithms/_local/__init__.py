"""Local searches."""

from asktell.algorithms._local.bfgs import BFGS

__all__ = ["BFGS"]
