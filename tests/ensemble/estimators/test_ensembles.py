import pickle
import re

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn import config_context, metrics
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.datasets import load_iris, make_regression
from sklearn.dummy import DummyClassifier
from sklearn.ensemble import VotingClassifier
from sklearn.exceptions import NotFittedError, UnsetMetadataPassedError
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge, RidgeClassifier
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    RepeatedKFold,
    TimeSeriesSplit,
    cross_val_predict,
)
from sklearn.multiclass import OneVsRestClassifier
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor
from sklearn.utils.estimator_checks import parametrize_with_checks

from asktell.ensemble import WeightedEnsembleClassifier, WeightedEnsembleRegressor, fit_weights

X, IRIS = load_iris(return_X_y=True)
Y = np.array(["a", "b", "c"])[IRIS]
TREE = DecisionTreeClassifier(max_depth=3, random_state=0)
MODELS = [("bayes", GaussianNB()), ("tree", TREE)]


@pytest.mark.filterwarnings("ignore:no estimator is better")  # many checks use random labels
@parametrize_with_checks(
    [
        WeightedEnsembleClassifier(
            [("linear", LogisticRegression(solver="newton-cg", tol=1e-10)), ("tree", TREE)], cv=2
        ),
        WeightedEnsembleRegressor(
            [("linear", LinearRegression()), ("tree", DecisionTreeRegressor(random_state=0))], cv=2
        ),
    ]
)
def test_the_checks_of_scikit_learn_pass(estimator, check):
    check(estimator)


def test_weights_come_from_out_of_fold_predictions_and_models_from_all_rows():
    ensemble = WeightedEnsembleClassifier(MODELS, metric="log_loss").fit(X, Y)
    out_of_fold = [cross_val_predict(model, X, Y, method="predict_proba") for _, model in MODELS]
    expected = fit_weights(out_of_fold, Y, metric="log_loss")
    assert ensemble.weights_ == pytest.approx(expected.weights)
    assert ensemble.named_estimators_.bayes.class_count_.sum() == 150
    assert not hasattr(TREE, "tree_")


def test_a_grid_search_over_a_pipeline_reaches_inner_parameters():
    pipeline = make_pipeline(StandardScaler(), WeightedEnsembleClassifier(MODELS, cv=2))
    grid = {
        "weightedensembleclassifier__bayes": ["drop"],
        "weightedensembleclassifier__tree__max_depth": [1, 3],
    }
    search = GridSearchCV(pipeline, grid, cv=2).fit(X, Y)
    assert search.cv_results_["mean_test_score"] == pytest.approx([2 / 3, 0.95], abs=0.04)
    assert search.best_estimator_[-1].weights_.tolist() == [1]


@pytest.mark.parametrize("frozen", [False, True])
def test_prefit_models_that_saw_different_classes_blend_into_the_right_columns(frozen):
    first, second = GaussianNB().fit(X[:100], Y[:100]), GaussianNB().fit(X[50:], Y[50:])
    wrap, cv = (FrozenEstimator, 5) if frozen else (lambda model: model, "prefit")
    ensemble = WeightedEnsembleClassifier([("ab", wrap(first)), ("bc", wrap(second))], method="bem", cv=cv)
    with pytest.warns(UserWarning, match="'ab' is implausibly close to perfect|'bc' is worse than chance"):
        ensemble.fit(X[:100], Y[:100])
    expected = np.pad(first.predict_proba(X), ((0, 0), (0, 1))) + np.pad(
        second.predict_proba(X), ((0, 0), (1, 0))
    )
    assert ensemble.classes_.tolist() == ["a", "b", "c"]
    assert ensemble.predict_proba(X) == pytest.approx(expected / 2)
    assert second.classes_.tolist() == ["b", "c"]


def test_prefit_models_must_be_fitted():
    with pytest.raises(NotFittedError, match="FrozenEstimator"):
        WeightedEnsembleClassifier(MODELS, cv="prefit").fit(X, Y)


@pytest.mark.filterwarnings("ignore:The least populated class")
def test_a_class_may_be_missing_from_a_fold():
    rows = np.r_[0, 50:150]
    ensemble = WeightedEnsembleClassifier(MODELS, metric="balanced_accuracy").fit(X[rows], Y[rows])
    assert ensemble.predict_proba(X).shape == (150, 3)
    assert ensemble.score(X[50:], Y[50:]) > 0.9


def test_time_series_splits_use_only_the_rows_that_they_hold_out():
    x, y = make_regression(60, 3, noise=5, random_state=0)
    splitter = TimeSeriesSplit(3)
    ensemble = WeightedEnsembleRegressor([("ridge", Ridge())], method="bem", cv=splitter).fit(x, y)
    errors = [Ridge().fit(x[past], y[past]).predict(x[later]) - y[later] for past, later in splitter.split(x)]
    assert ensemble.blend_.score == pytest.approx(np.sqrt(np.mean(np.square(errors))))


def test_a_fold_that_learns_from_one_class_is_skipped():
    ensemble = WeightedEnsembleClassifier([("ridge", RidgeClassifier()), *MODELS], cv=TimeSeriesSplit(4)).fit(
        X, Y
    )
    assert ensemble.predict(X[[60]]) == ["b"]


def test_repeated_splits_count_each_row_once():
    x, y = make_regression(40, 2, random_state=0)
    cv = RepeatedKFold(n_splits=2, n_repeats=3, random_state=0)
    assert (
        WeightedEnsembleRegressor([("exact", LinearRegression())], method="bem", cv=cv).fit(x, y).blend_.score
        < 1e-9
    )


def test_groups_keep_a_memorising_model_from_looking_good(seed):
    rng = np.random.default_rng(seed)
    groups = np.tile(np.arange(300), 5)
    x = rng.normal(size=(300, 2))[groups]
    y = x[:, 0] + rng.normal(size=300)[groups]
    ensemble = WeightedEnsembleRegressor([("memory", KNeighborsRegressor(1)), ("ridge", Ridge())])
    assert ensemble.fit(x, y).weights_[0] > 0.9
    assert ensemble.fit(x, y, groups=groups).weights_[0] < 0.4
    with config_context(enable_metadata_routing=True):
        ensemble.set_params(cv=GroupKFold(3)).set_fit_request(groups=True)
        search = GridSearchCV(ensemble, {"method": ["auto"]}, cv=GroupKFold(2)).fit(x, y, groups=groups)
    assert search.best_estimator_.weights_[0] < 0.4


def test_data_frames_and_sparse_matrices_reach_the_models_as_they_are():
    frame = pd.DataFrame(X, columns=list("pqrs")).assign(note="text")
    petals = make_pipeline(make_column_transformer(("passthrough", ["r", "s"])), GaussianNB())
    ensemble = WeightedEnsembleClassifier([("petals", petals)]).fit(frame, pd.Series(Y, dtype="category"))
    assert ensemble.score(frame, Y) > 0.9
    assert ensemble.feature_names_in_.tolist() == list(frame)
    matrix = sparse.coo_array(X)
    assert WeightedEnsembleClassifier([("tree", TREE)]).fit(matrix, Y).score(matrix, Y) > 0.9


def test_sample_weights_reach_the_last_step_of_a_pipeline_or_cause_a_warning():
    models = [("scaled", make_pipeline(StandardScaler(), GaussianNB())), ("near", KNeighborsClassifier())]
    with pytest.warns(UserWarning, match="'near' takes no sample_weight"):
        ensemble = WeightedEnsembleClassifier(models).fit(X, Y, sample_weight=IRIS + 1)
    assert ensemble.named_estimators_.scaled[-1].class_count_.tolist() == [50, 100, 150]


def test_models_without_weight_are_not_refitted():
    ensemble = WeightedEnsembleClassifier([("prior", DummyClassifier()), *MODELS], max_models=1).fit(X, Y)
    assert len(ensemble.estimators_) == 1
    assert ensemble.score(X, Y) > 0.9


@pytest.mark.filterwarnings("ignore:no estimator is better")
def test_labels_of_pure_noise_stay_at_chance(seed):
    rng = np.random.default_rng(seed)
    x, y = rng.normal(size=(8000, 5)), rng.integers(2, size=8000)
    models = [("memory", DecisionTreeClassifier(random_state=0)), *MODELS]
    ensemble = WeightedEnsembleClassifier(models).fit(x[:1500], y[:1500])
    assert ensemble.blend_.score < 0.58
    assert ensemble.score(x[1500:], y[1500:]) == pytest.approx(0.5, abs=0.03)
    assert np.abs(ensemble.predict_proba(x[1500:]) - 0.5).mean() < 0.08


@pytest.mark.parametrize(
    ("models", "options", "message"),
    [
        ([], {}, "list of .name, estimator. pairs"),
        ([TREE], {}, "list of .name, estimator. pairs"),
        ([("a", TREE), ("a", TREE)], {}, "different names"),
        ([("cv", TREE)], {}, "that of a parameter"),
        ([("a", Ridge())], {}, "'a' is not a scikit-learn classifier"),
        (MODELS, {"metric": "rmse"}, "cannot use the metric rmse"),
        (MODELS, {"method": "magic"}, "method must be one of"),
    ],
)
def test_wrong_settings_are_named(models, options, message):
    with pytest.raises(ValueError, match=message):
        WeightedEnsembleClassifier(models, **options).fit(X, Y)


BINARY = (IRIS == 1) * 1
SHUFFLED = KFold(3, shuffle=True, random_state=0)
WEIGHT = np.where(BINARY, 20.0, 1)


@pytest.mark.parametrize(
    "metric",
    [metrics.roc_auc_score, metrics.get_scorer("neg_log_loss"), "neg_brier_score", "mcc"],
    ids=range(4),
)
def test_scorers_and_functions_work_on_two_classes_and_pickle_without_private_names(metric):
    ensemble = WeightedEnsembleClassifier(MODELS, metric=metric, cv=SHUFFLED).fit(
        X, np.array(["no", "yes"])[BINARY]
    )
    content = pickle.dumps(ensemble)
    assert not re.findall(rb"asktell[\w.]*\._\w+", content)
    assert np.mean((pickle.loads(content).predict(X) == "yes") == BINARY) > 0.9


@pytest.mark.parametrize(
    ("wrap", "inner"),
    [
        (lambda m: GridSearchCV(m, {}, cv=2), lambda m: m.best_estimator_),
        (
            lambda m: GridSearchCV(make_pipeline(StandardScaler(), m), {}, cv=2),
            lambda m: m.best_estimator_[-1],
        ),
        (lambda m: VotingClassifier([("one", m)], voting="soft"), lambda m: m.estimators_[0]),
        (OneVsRestClassifier, lambda m: m.estimators_[0]),
    ],
)
@pytest.mark.filterwarnings("ignore:The scoring")
def test_sample_weights_reach_into_meta_estimators(wrap, inner):
    ensemble = WeightedEnsembleClassifier([("m", wrap(GaussianNB()))], cv=SHUFFLED).fit(X, BINARY, WEIGHT)
    assert inner(ensemble.estimators_[0]).class_count_.tolist() == [100, 1000]


def test_sample_weights_reach_a_transformed_target():
    model = TransformedTargetRegressor(Ridge())
    ensemble = WeightedEnsembleRegressor([("m", model)], method="bem", cv=2).fit(X, IRIS, WEIGHT)
    assert ensemble.predict(X) == pytest.approx(model.fit(X, IRIS, sample_weight=WEIGHT).predict(X))


def test_fit_parameters_go_to_the_estimator_that_they_name():
    ensemble = WeightedEnsembleClassifier([("a", GaussianNB()), ("b", GaussianNB())], cv=SHUFFLED)
    ensemble.fit(X, BINARY, b__sample_weight=WEIGHT)
    assert [model.class_count_[1] for model in ensemble.estimators_] == [50, 1000]
    with pytest.raises(ValueError, match="estimator__parameter"):
        ensemble.fit(X, BINARY, verbose=True)


def test_metadata_routing_is_followed_also_from_an_outer_search():
    with config_context(enable_metadata_routing=True):
        requests = {"a": False, "b": True, "c": "other"}
        members = [(name, GaussianNB().set_fit_request(sample_weight=ask)) for name, ask in requests.items()]
        ensemble = WeightedEnsembleClassifier(members, cv=SHUFFLED).set_score_request(sample_weight=False)
        search = GridSearchCV(ensemble, {}, cv=2).fit(X, BINARY, sample_weight=WEIGHT, other=WEIGHT / 2)
        assert [model.class_count_[1] for model in search.best_estimator_.estimators_] == [50, 1000, 500]
        with pytest.raises(UnsetMetadataPassedError):
            WeightedEnsembleClassifier(MODELS).fit(X, BINARY, sample_weight=WEIGHT)


@pytest.mark.filterwarnings("ignore:The least populated class")
@pytest.mark.parametrize("y", [Y, IRIS, 5 * IRIS], ids=["text", "numbered", "numbers"])
def test_xgboost_takes_any_labels_and_folds_that_lack_a_class(y):
    xgboost = pytest.importorskip("xgboost")
    rows = np.r_[:51, 100:150]
    model = xgboost.XGBClassifier(n_estimators=3, n_jobs=1, min_child_weight=0)
    ensemble = WeightedEnsembleClassifier([("x", model)], cv=2)
    ensemble.fit(X[rows], y[rows], x__eval_set=[(X, y)], x__verbose=False)
    assert pickle.loads(pickle.dumps(ensemble)).predict(X[[0, 120]]).tolist() == y[[0, 120]].tolist()
    assert ensemble.blend_.score > 0.9


def test_several_labels_and_several_targets():
    labels = np.column_stack([IRIS > 0, IRIS > 1]) * 1
    members = [("tree", TREE), ("rest", OneVsRestClassifier(GaussianNB()))]
    ensemble = WeightedEnsembleClassifier(members, metric="f1_macro").fit(X, labels)
    assert ensemble.predict_proba(X).shape == (150, 2)
    assert ensemble.score(X, labels) > 0.9
    regressor = WeightedEnsembleRegressor([("ridge", Ridge()), ("near", KNeighborsRegressor())], metric="r2")
    assert regressor.fit(X[:, :2], X[:, 2:]).score(X[:, :2], X[:, 2:]) > 0.75


def test_regressors_predict_ordinal_labels_for_kappa():
    members = [("ridge", Ridge()), ("near", KNeighborsRegressor())]
    ensemble = WeightedEnsembleRegressor(members, metric="quadratic_kappa", cv=SHUFFLED)
    assert np.mean(ensemble.fit(X, IRIS).predict(X) == IRIS) > 0.9


def test_folds_that_mislead_every_estimator_cause_a_warning():
    with pytest.warns(UserWarning, match="cv that shuffles"):
        WeightedEnsembleClassifier(MODELS, cv=2).fit(X, BINARY)
