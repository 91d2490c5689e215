"""Weights that blend several models' predictions for the metric that matters."""

from typing import TYPE_CHECKING, Any

from asktell._base.extras import require
from asktell._base.publishing import publish
from asktell.ensemble._blend import Blend
from asktell.ensemble._fit import fit_weights

if TYPE_CHECKING:
    from asktell.ensemble._estimators import WeightedEnsembleClassifier, WeightedEnsembleRegressor

__all__ = ["Blend", "WeightedEnsembleClassifier", "WeightedEnsembleRegressor", "fit_weights"]
publish(globals())


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    require("sklearn", "sklearn")
    from asktell.ensemble import _estimators

    return getattr(_estimators, name)
