"""scikit-learn estimators that blend other estimators."""

import warnings
from collections.abc import Callable
from numbers import Integral
from typing import Any, Self

import numpy as np
from sklearn import get_config
from sklearn.base import (
    BaseEstimator,
    ClassifierMixin,
    MetaEstimatorMixin,
    RegressorMixin,
    clone,
    is_classifier,
)
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GroupKFold, StratifiedGroupKFold, check_cv
from sklearn.pipeline import Pipeline
from sklearn.utils import Bunch, _safe_indexing, assert_all_finite, check_random_state, get_tags, indexable
from sklearn.utils.multiclass import check_classification_targets, unique_labels
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import check_is_fitted, column_or_1d, has_fit_parameter

from asktell._base.publishing import published
from asktell.ensemble import _inputs, _metrics
from asktell.ensemble._fit import BUDGET, Settings, fit_weights

_OWN_PARAMETERS = ("estimators", "cv", "n_jobs", "random_state")


def _weight_keyword(model: Any) -> str | None:
    """The argument through which a model's `fit` takes sample weights."""
    if not isinstance(model, Pipeline):
        return "sample_weight" if has_fit_parameter(model, "sample_weight") else None
    step, last = model.steps[-1]
    inner = _weight_keyword(last)
    return f"{step}__{inner}" if inner and not get_config()["enable_metadata_routing"] else inner


def _fitted(model: Any, X: Any, y: np.ndarray, weight: np.ndarray | None) -> Any:
    if isinstance(model, FrozenEstimator):
        return model
    keyword = None if weight is None else _weight_keyword(model)
    return clone(model).fit(X, y, **({keyword: weight} if keyword else {}))


def _output(model: Any, X: Any, classes: np.ndarray | None) -> np.ndarray:
    """Values, or a column for each of `classes`: zero for those that this model never saw."""
    if classes is None:
        return column_or_1d(model.predict(X))
    if not hasattr(model, "predict_proba"):
        return (column_or_1d(model.predict(X))[:, None] == classes).astype(float)
    own = np.asarray(model.predict_proba(X))
    aligned = np.zeros((len(own), len(classes)))
    aligned[:, np.searchsorted(classes, model.classes_)] = own
    return aligned


def _fold_output(
    model: Any, X: Any, y: np.ndarray, weight: np.ndarray | None, fold: Any, classes: np.ndarray | None
) -> np.ndarray:
    learn, held_out = fold
    model = _fitted(model, _safe_indexing(X, learn), y[learn], None if weight is None else weight[learn])
    return _output(model, _safe_indexing(X, held_out), classes)


class _WeightedEnsemble(MetaEstimatorMixin, BaseEstimator):
    estimators: list[tuple[str, Any]]
    metric: str | Callable[..., float]
    method: str
    cv: Any
    max_models: int | None
    maximize: bool | None
    budget: int
    n_jobs: int | None
    random_state: Any

    def fit(self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None) -> Self:
        """Fit the weights to out-of-fold predictions, then the models that have a weight to all rows.

        `groups` goes to the splitter; with a number as `cv`, each group stays within one fold.
        """
        models = self._checked_models()
        if y is None:
            raise ValueError(f"{type(self).__name__} requires y to be passed, but the target y is None")
        X, y, groups = indexable(X, column_or_1d(y, warn=True), groups)
        assert_all_finite(y, input_name="y")
        weight = None if sample_weight is None else _checked_weight(sample_weight, len(y), models)
        classes = self._classes(y, models)
        if all(isinstance(model, FrozenEstimator) for model in models.values()):
            rows, outputs = np.arange(len(y)), [_output(model, X, classes) for model in models.values()]
        else:
            rows, outputs = self._out_of_fold(models, X, y, weight, groups, classes)

        options = {
            key: value for key, value in self.get_params(deep=False).items() if key not in _OWN_PARAMETERS
        }
        self.blend_ = fit_weights(
            dict(zip(models, outputs, strict=True)),
            y[rows],
            classes=classes,
            sample_weight=None if weight is None else weight[rows],
            seed=self._seed(),
            **options,
        )
        self.weights_ = self.blend_.weights
        kept = self.blend_.kept
        self.estimators_ = Parallel(self.n_jobs)(
            delayed(_fitted)(models[name], X, y, weight) for name in kept
        )
        self.named_estimators_ = Bunch(**dict(zip(kept, self.estimators_, strict=True)))
        if classes is not None:
            self.classes_ = classes
        return self

    def predict(self, X: Any) -> np.ndarray:
        """The blend's label or value for each row."""
        outputs = self._outputs(X)
        return self.blend_.predict(outputs)

    @property
    def n_features_in_(self) -> int:
        return self.estimators_[0].n_features_in_

    @property
    def feature_names_in_(self) -> np.ndarray:
        return self.estimators_[0].feature_names_in_

    def _outputs(self, X: Any) -> dict[str, np.ndarray]:
        check_is_fitted(self)
        return {
            name: _output(model, X, self.blend_.classes) for name, model in self.named_estimators_.items()
        }

    def _classes(self, y: np.ndarray, models: dict[str, Any]) -> np.ndarray | None:
        return None

    def _seed(self) -> int | None:
        if self.random_state is None or isinstance(self.random_state, Integral):
            return self.random_state  # type: ignore[return-value]
        return int(check_random_state(self.random_state).randint(2**31 - 1))

    def _named(self) -> dict[str, Any]:
        """Empty for malformed `estimators`, about which only `fit` may complain."""
        try:
            return {name: model for name, model in self.estimators if isinstance(name, str)}
        except (TypeError, ValueError):
            return {}

    def _checked_models(self) -> dict[str, Any]:
        """The models by name, frozen if prefit. Wrong settings are refused here, before any training."""
        Settings(self.method, self.max_models, self.budget)
        if not callable(self.metric):
            for_values = _metrics.built_in(self.metric, self.maximize).reads == "values"
            if for_values == is_classifier(self):
                raise ValueError(f"{type(self).__name__} cannot use the metric {self.metric}")
        named = self._named()
        if not named or len(named) != len(self.estimators):
            raise ValueError("estimators must be a list of (name, estimator) pairs with different names")
        for name in named:
            if "__" in name or name in self.get_params(deep=False):
                raise ValueError(f"the name {name!r} is that of a parameter, or contains '__'")
        models = {name: model for name, model in named.items() if model != "drop"}
        if not models:
            raise ValueError("every estimator is 'drop'")
        kind = get_tags(self).estimator_type
        for name, model in models.items():
            if not hasattr(model, "__sklearn_tags__") or get_tags(model).estimator_type != kind:
                raise ValueError(f"estimator {name!r} is not a scikit-learn {kind}")
            if isinstance(self.cv, str) and self.cv == "prefit":
                advice = "Cloning, as in a grid search, undoes a fit unless it is wrapped in FrozenEstimator"
                check_is_fitted(model, msg=f"cv is 'prefit', but %(name)s is not fitted. {advice}")
                models[name] = FrozenEstimator(model)
        return models

    def _out_of_fold(
        self,
        models: dict[str, Any],
        X: Any,
        y: np.ndarray,
        weight: np.ndarray | None,
        groups: Any,
        classes: np.ndarray | None,
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        """The rows that some fold holds out, and each model's mean prediction for them."""
        cv = 5 if self.cv is None else self.cv
        if groups is not None and isinstance(cv, Integral):
            cv = GroupKFold(cv) if classes is None else StratifiedGroupKFold(cv)
        folds = list(check_cv(cv, y, classifier=classes is not None).split(X, y, groups))
        if (
            classes is not None
        ):  # few classifiers can be fitted to one class, and none then differs from another
            folds = [fold for fold in folds if len(np.unique(y[fold[0]])) > 1]
        if not folds:
            raise ValueError("cv gives no fold to learn from; a classifier needs more than 1 class in one")
        parts = Parallel(self.n_jobs, return_as="generator")(
            delayed(_fold_output)(model, X, y, weight, fold, classes)
            for model in models.values()
            for fold in folds
        )
        totals = np.zeros((len(models), len(y), 1 if classes is None else len(classes)))
        times = np.zeros(len(y))
        for position, part in enumerate(parts):
            model, fold = divmod(position, len(folds))
            np.add.at(totals[model], folds[fold][1], part.reshape(len(part), -1))
        for _, held_out in folds:
            np.add.at(times, held_out, 1)
        rows = np.flatnonzero(times)
        return rows, [total[rows] / times[rows, None] for total in totals]

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """With `deep`, also each estimator under its name and its parameters as `name__parameter`."""
        parameters = super().get_params(deep)
        for name, model in self._named().items() if deep else ():
            parameters[name] = model
            if hasattr(model, "get_params"):
                parameters |= {f"{name}__{key}": value for key, value in model.get_params().items()}
        return parameters

    def set_params(self, **parameters: Any) -> Self:
        """Set parameters, those of the estimators, or by its name a whole estimator ("drop" leaves it out)."""
        self.estimators = parameters.pop("estimators", self.estimators)
        if self._named().keys() & parameters.keys():
            self.estimators = [(name, parameters.pop(name, model)) for name, model in self.estimators]
        return super().set_params(**parameters)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        inner = [get_tags(m).input_tags for m in self._named().values() if hasattr(m, "__sklearn_tags__")]
        tags.input_tags.sparse = all(each.sparse for each in inner)
        tags.input_tags.allow_nan = all(each.allow_nan for each in inner)
        tags.input_tags.positive_only = any(each.positive_only for each in inner)
        return tags


def _checked_weight(sample_weight: Any, rows: int, models: dict[str, Any]) -> np.ndarray:
    weight = _inputs.read_sample_weight(sample_weight, rows, "y")
    for name, model in models.items():
        if not isinstance(model, FrozenEstimator) and not _weight_keyword(model):
            warnings.warn(f"estimator {name!r} takes no sample_weight and is fitted without it", stacklevel=3)
    return weight


@published("asktell.ensemble")
class WeightedEnsembleClassifier(ClassifierMixin, _WeightedEnsemble):
    """Classifiers blended by `fit_weights`, which describes the arguments that are not listed here.

    Args:
        estimators: (name, classifier) pairs. One without `predict_proba` counts as certain of its label.
        cv: A number of folds, a splitter, (learn, held-out) index pairs, or "prefit" for models that were
            fitted to other rows. A `FrozenEstimator` is never refitted either.
        n_jobs: How many models are trained at once.
        random_state: The seed of an optimiser that is named as `method`.

    Attributes:
        weights_: The weight of each estimator that is not "drop", in their order.
        blend_: The `Blend`.
        estimators_, named_estimators_: The fitted models that have a weight other than zero.
        classes_: The labels of `y` and of the prefit models, sorted.
    """

    def __init__(
        self,
        estimators: list[tuple[str, Any]],
        *,
        metric: str | Callable[..., float] = "accuracy",
        method: str = "auto",
        cv: Any = 5,
        pos_label: Any = None,
        combination: str = "sum",
        per_class: bool = False,
        on_labels: bool = False,
        max_models: int | None = None,
        maximize: bool | None = None,
        budget: int = BUDGET,
        n_jobs: int | None = None,
        random_state: Any = None,
    ) -> None:
        self.estimators, self.metric, self.method, self.cv = estimators, metric, method, cv
        self.pos_label, self.combination, self.per_class = pos_label, combination, per_class
        self.max_models, self.maximize, self.on_labels = max_models, maximize, on_labels
        self.budget, self.n_jobs, self.random_state = budget, n_jobs, random_state

    def predict_proba(self, X: Any) -> np.ndarray:
        """A column for each of `classes_`. `predict` gives the label of the largest."""
        outputs = self._outputs(X)
        return self.blend_.combine(outputs)

    def _classes(self, y: np.ndarray, models: dict[str, Any]) -> np.ndarray:
        check_classification_targets(y)
        classes = np.unique(y)
        known = [model.classes_ for model in models.values() if isinstance(model, FrozenEstimator)]
        if known:
            classes = unique_labels(classes, *known)
        if len(classes) < 2:
            raise ValueError(f"y has {len(classes)} class(es), and at least 2 are needed")
        return classes


@published("asktell.ensemble")
class WeightedEnsembleRegressor(RegressorMixin, _WeightedEnsemble):
    """Regressors blended by `fit_weights`. Arguments and attributes are as in `WeightedEnsembleClassifier`."""

    def __init__(
        self,
        estimators: list[tuple[str, Any]],
        *,
        metric: str | Callable[..., float] = "rmse",
        method: str = "auto",
        cv: Any = 5,
        max_models: int | None = None,
        maximize: bool | None = None,
        budget: int = BUDGET,
        n_jobs: int | None = None,
        random_state: Any = None,
    ) -> None:
        self.estimators, self.metric, self.method, self.cv = estimators, metric, method, cv
        self.max_models, self.maximize = max_models, maximize
        self.budget, self.n_jobs, self.random_state = budget, n_jobs, random_state
