"""Evolution strategies: CMA-ES and self-adaptation."""

from asktell.algorithms._evolution_strategies.cmaes import CMAES
from asktell.algorithms._evolution_strategies.es import SelfAdaptiveES

__all__ = ["CMAES", "SelfAdaptiveES"]
