"""scikit-learn estimators that blend other estimators. Pickles of format 1 look for the two classes here."""

from asktell.ensemble._estimators.ensembles import WeightedEnsembleClassifier, WeightedEnsembleRegressor

__all__ = ["WeightedEnsembleClassifier", "WeightedEnsembleRegressor"]
