"""The classifier and the regressor: out-of-fold predictions, `fit_weights`, and a refit on all rows."""

import warnings
from collections.abc import Callable
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np
from sklearn import get_config
from sklearn.base import BaseEstimator, ClassifierMixin, MetaEstimatorMixin, RegressorMixin, is_classifier
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GroupKFold, StratifiedGroupKFold, check_cv
from sklearn.utils import Bunch, assert_all_finite, check_random_state, get_tags, indexable
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing
from sklearn.utils.multiclass import check_classification_targets, type_of_target, unique_labels
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import check_is_fitted, column_or_1d

from asktell._base.publishing import published
from asktell.ensemble._estimators import members
from asktell.ensemble._fit import Task
from asktell.ensemble._inputs import arrays
from asktell.ensemble._inputs.diagnosis import diagnose
from asktell.ensemble._inputs.indexes import index_of
from asktell.ensemble._methods import BUDGET, WeightingMethod
from asktell.ensemble._metrics.custom import read_metric

# All other parameters are arguments of `fit_weights`.
_OWN_PARAMETERS = ("estimators", "cv", "n_jobs", "random_state")
_USELESS = (
    "no estimator is better than chance on held-out folds. If the rows are sorted, use a cv that shuffles"
)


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

    # The weights use both, so a search or a pipeline hands them on without being asked.
    __metadata_request__fit: ClassVar = {"sample_weight": True, "groups": True}
    # By name, the labels of the members that were fitted to 0, 1, 2 in their place.
    _numbered: dict[str, np.ndarray] | None = None

    def fit(self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None, **fit_params: Any) -> Self:
        """Fit the weights to out-of-fold predictions, then the models that have a weight to all rows.

        `groups` goes to the splitter; with a number as `cv`, each group stays within one fold. `fit_params` are
        named `estimator__parameter`, or with metadata routing go to the estimators that request them.
        """
        models = self._checked_models()
        if y is None:
            raise ValueError(f"{type(self).__name__} requires y to be passed, but the target y is None")
        indexes = index_of(X), index_of(y)
        if not any(index is None for index in indexes) and not indexes[0].equals(indexes[1]):
            warnings.warn("X and y have different indexes, and are matched by position", stacklevel=2)
        y = y.toarray() if hasattr(y, "toarray") else y
        y = np.asarray(y) if np.asarray(y).shape[1:] > (1,) else column_or_1d(y, warn=True)
        X, y, groups = indexable(X, y, groups)
        assert_all_finite(y, input_name="y")
        weight = None if sample_weight is None else arrays.read_sample_weight(sample_weight, len(y), "y")
        classes = self._classes(y, models)
        parameters = self._member_parameters(models, weight, groups, fit_params)
        prefit = all(isinstance(model, FrozenEstimator) for model in models.values())
        if prefit:
            rows = np.arange(len(y))
            outputs = [members.output(model, None, X, classes, y.ndim > 1) for model in models.values()]
        else:
            rows, outputs = self._out_of_fold(models, parameters, X, y, groups, classes)

        options = {key: value for key, value in self.get_params(False).items() if key not in _OWN_PARAMETERS}
        task = Task(
            dict(zip(models, outputs, strict=True)),
            y[rows],
            classes=classes,
            sample_weight=None if weight is None else weight[rows],
            groups=None if groups is None else np.asarray(groups)[rows],
            seed=self._seed(),
            **options,
        )
        messages = diagnose(task.problem, task.names)
        if not prefit:  # the predictions were made here, so nothing was misread
            useless = sum("than chance" in message for message in messages) == len(models)
            messages = [_USELESS] if useless else []
        for message in messages:
            warnings.warn(message, stacklevel=2)
        self.blend_ = task.fit()
        self.weights_ = self.blend_.weights
        kept = self.blend_.kept
        fits = (delayed(members.fitted)(models[name], X, y, parameters[name]) for name in kept)
        fitted = Parallel(self.n_jobs)(fits)
        self.estimators_ = [model for model, _ in fitted]
        self.named_estimators_ = Bunch(**dict(zip(kept, self.estimators_, strict=True)))
        self._numbered = {name: labels for name, (_, labels) in zip(kept, fitted, strict=True)}
        if classes is not None:
            self.classes_ = classes if y.ndim == 1 else np.arange(y.shape[1])
        return self

    def get_metadata_routing(self) -> MetadataRouter:
        """`fit` hands each estimator the metadata that it requests."""
        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        for name, model in self._named().items():
            if hasattr(model, "fit") and not isinstance(model, FrozenEstimator) and self.cv != "prefit":
                router.add(method_mapping=MethodMapping().add(caller="fit", callee="fit"), **{name: model})
        return router

    def _member_parameters(
        self, models: dict[str, Any], weight: np.ndarray | None, groups: Any, given: dict[str, Any]
    ) -> dict[str, dict[str, Any]]:
        """The arguments of each model's `fit`."""
        if get_config()["enable_metadata_routing"]:
            shared = {"sample_weight": weight, "groups": groups}
            metadata = {key: value for key, value in shared.items() if value is not None}
            routed = process_routing(self, "fit", **metadata, **given) if metadata or given else {}
            return {name: dict(routed[name]["fit"]) if name in routed else {} for name in models}
        parameters: dict[str, dict[str, Any]] = {name: {} for name in self._named()}
        for key, value in given.items():
            name, _, parameter = key.partition("__")
            if name not in parameters or not parameter:
                raise ValueError(f"fit got {key!r}: write estimator__parameter, for one of {list(models)}")
            parameters[name][parameter] = value
        for name, model in models.items():
            if weight is not None and not isinstance(model, FrozenEstimator):
                if keyword := members.weight_keyword(model):
                    parameters[name].setdefault(keyword, weight)
                else:
                    message = f"estimator {name!r} takes no sample_weight and is fitted without it"
                    warnings.warn(message, stacklevel=3)
        return parameters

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
        classes, several = self.blend_.classes if is_classifier(self) else None, self.blend_._layout.several
        return {
            name: members.output(model, (self._numbered or {}).get(name), X, classes, several)
            for name, model in self.named_estimators_.items()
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
        WeightingMethod(self.method, self.max_models, self.budget)
        metric = read_metric(self.metric, self.maximize, getattr(self, "on_labels", False))
        ordinal = metric.like == "quadratic_kappa" or (metric.reads == "labels" and callable(self.metric))
        for_values, open_ended = metric.reads == "values", metric.reads in ("predictions", "anything")
        if for_values if is_classifier(self) else not (for_values or open_ended or ordinal):
            raise ValueError(f"{type(self).__name__} cannot use the metric {metric.name}")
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
        parameters: dict[str, dict[str, Any]],
        X: Any,
        y: np.ndarray,
        groups: Any,
        classes: np.ndarray | None,
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        """The rows that some fold holds out, and each model's mean prediction for them."""
        cv = 5 if self.cv is None else self.cv
        if groups is not None and isinstance(cv, Integral):
            cv = GroupKFold(cv) if classes is None or y.ndim > 1 else StratifiedGroupKFold(cv)
        folds = list(check_cv(cv, y, classifier=classes is not None).split(X, y, groups))
        # Few classifiers can be fitted to one class, and none then differs from another.
        if classes is not None:
            folds = [fold for fold in folds if len(np.unique(y[fold[0]])) > 1]
        if not folds:
            raise ValueError("cv gives no fold to learn from; a classifier needs more than 1 class in one")
        parts = Parallel(self.n_jobs, return_as="generator")(
            delayed(members.fold_output)(model, X, y, parameters[name], fold, classes)
            for name, model in models.items()
            for fold in folds
        )
        width = y.shape[1] if y.ndim > 1 else 1 if classes is None else len(classes)
        totals = np.zeros((len(models), len(y), width))
        for position, part in enumerate(parts):
            model, fold = divmod(position, len(folds))
            np.add.at(totals[model], folds[fold][1], part.reshape(len(part), -1))
        times = np.zeros(len(y))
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
        classes_: The labels of `y` and of the prefit models, sorted; for several labels, their column numbers.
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
        """A column for each of `classes_`. `predict` gives the label of the largest, but for ordinal cut points."""
        outputs = self._outputs(X)
        return self.blend_.combine(outputs)

    def _classes(self, y: np.ndarray, models: dict[str, Any]) -> np.ndarray:
        check_classification_targets(y)
        if y.ndim > 1:
            if type_of_target(y) != "multilabel-indicator":
                raise ValueError("a y of several columns must hold 0 and 1, one column for each label")
            return np.arange(2)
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

    quantile: float | None = None  # for pickles from before it was a parameter

    def __init__(
        self,
        estimators: list[tuple[str, Any]],
        *,
        metric: str | Callable[..., float] = "rmse",
        method: str = "auto",
        cv: Any = 5,
        max_models: int | None = None,
        maximize: bool | None = None,
        quantile: float | None = None,
        budget: int = BUDGET,
        n_jobs: int | None = None,
        random_state: Any = None,
    ) -> None:
        self.estimators, self.metric, self.method, self.cv = estimators, metric, method, cv
        self.max_models, self.maximize, self.quantile = max_models, maximize, quantile
        self.budget, self.n_jobs, self.random_state = budget, n_jobs, random_state
