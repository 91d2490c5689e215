"""Data sets and base models of ensemble_weights.py. Their predictions are computed once and cached."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn import datasets, ensemble, linear_model, neighbors, neural_network, svm, tree
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.impute import SimpleImputer
from sklearn.kernel_approximation import Nystroem
from sklearn.kernel_ridge import KernelRidge
from sklearn.model_selection import KFold, RepeatedKFold, RepeatedStratifiedKFold, StratifiedKFold
from sklearn.naive_bayes import BernoulliNB, GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from statsmodels import datasets as surveys

from applications.ensemble_study._data import load_bundled

SPLITS = 4  # two repeats of two halves
MOST_ROWS = 3000

UCI = (
    "anneal autos balance breast-cancer cancer card german glass heart hepatitis horse ionosphere iris liver "
    "lymphography pima promoters segment sonar soybean tictactoe vehicle vote vowel zoo"
)
OTHER = "digits wdbc wine anes96-party fair-any modechoice-choice randhie-health"
# A colon parts a table from the column to predict; for UCI, that is a position among the numeric columns.
REGRESSION = (
    "anes96:age anes96:selfLR autos:14 diabetes fair:yrs_married friedman1 friedman2 friedman3 german:1 "
    "glass:0 grunfeld:invest heart:5 liver:5 pima:5 randhie:mdvis segment:17 star98:LOWINC vehicle:0"
)


def names(half: str, regression: bool) -> list[str]:
    """In alphabetical order, data sets go to the development and the reporting half by turns."""
    every = sorted((REGRESSION if regression else f"{UCI} {OTHER}").split())
    return every[("development", "reporting").index(half) :: 2]


def _table(name: str) -> pd.DataFrame:
    """A UCI set's numeric columns come first and its class last."""
    if name not in UCI.split():
        return getattr(surveys, name).load_pandas().data
    rows = load_bundled(name).rows
    table = pd.concat([pd.DataFrame(rows.numeric), pd.DataFrame(rows.nominal).add_prefix("nominal ")], axis=1)
    return table.rename(columns=str).assign(label=rows.labels)


def _load(name: str) -> tuple[pd.DataFrame, np.ndarray]:
    bundled = {"digits": "digits", "wdbc": "breast_cancer", "wine": "wine", "diabetes": "diabetes"}
    if name in bundled:
        x, y = getattr(datasets, f"load_{bundled[name]}")(return_X_y=True)
        return pd.DataFrame(x), y
    if name.startswith("friedman"):
        noise = {"1": 1.0, "2": 125.0, "3": 0.1}[name[-1]]
        x, y = getattr(datasets, f"make_{name}")(1000, noise=noise, random_state=0)
        return pd.DataFrame(x), y
    if ":" in name:
        source, column = name.split(":")
        table = _table(source)
        table = table[table[column].notna()]
        return table.drop(columns=column), table[column].to_numpy(float)
    if name in UCI.split():
        table = _table(name)
        return table.iloc[:, :-1], table.iloc[:, -1].to_numpy(str)
    table = _table(name.split("-")[0])
    if name == "randhie-health":
        y = table.pop("hlthg") + 2 * table.pop("hlthf") + 3 * table.pop("hlthp")
    elif name == "fair-any":
        y = table.pop("affairs") > 0
    else:
        y = table.pop({"anes96-party": "PID", "modechoice-choice": "choice"}[name])
    return table, y.to_numpy()


def _classifiers() -> list:
    return [
        linear_model.LogisticRegression(C=0.05),
        linear_model.LogisticRegression(C=10),
        LinearDiscriminantAnalysis(solver="lsqr", shrinkage=0.1),
        GaussianNB(var_smoothing=1e-3),
        BernoulliNB(),
        neighbors.KNeighborsClassifier(3),
        neighbors.KNeighborsClassifier(15, weights="distance"),
        tree.DecisionTreeClassifier(max_depth=4, random_state=0),
        tree.DecisionTreeClassifier(random_state=0),
        ensemble.RandomForestClassifier(40, random_state=0),
        ensemble.ExtraTreesClassifier(40, random_state=0),
        ensemble.HistGradientBoostingClassifier(
            learning_rate=0.25, max_iter=25, max_depth=4, min_samples_leaf=8, max_bins=32, l2_regularization=1
        ),
        neural_network.MLPClassifier((32,), learning_rate_init=0.01, max_iter=50, random_state=0),
        make_pipeline(Nystroem(n_components=150, random_state=0), linear_model.LogisticRegression(C=30)),
    ]


def _regressors() -> list:
    return [
        linear_model.Ridge(0.1),
        linear_model.Ridge(100),
        linear_model.Lasso(0.05),
        linear_model.HuberRegressor(max_iter=50),
        neighbors.KNeighborsRegressor(3),
        neighbors.KNeighborsRegressor(15, weights="distance"),
        tree.DecisionTreeRegressor(max_depth=4, random_state=0),
        tree.DecisionTreeRegressor(random_state=0),
        ensemble.RandomForestRegressor(30, max_features=0.5, random_state=0),
        ensemble.ExtraTreesRegressor(30, random_state=0),
        ensemble.GradientBoostingRegressor(n_estimators=60, random_state=0),
        neural_network.MLPRegressor(
            hidden_layer_sizes=(32,), learning_rate_init=0.01, max_iter=50, random_state=0
        ),
        svm.SVR(),
        KernelRidge(alpha=0.3, kernel="rbf"),
    ]


def _predict(x: pd.DataFrame, y: np.ndarray, learn: np.ndarray, new: np.ndarray) -> np.ndarray:
    """Every model's predictions for the rows `new`, from the rows `learn` alone."""
    encoder = make_column_transformer(
        (make_pipeline(SimpleImputer(), StandardScaler()), make_column_selector(dtype_include="number")),
        remainder=OneHotEncoder(handle_unknown="ignore", sparse_output=False),
    )
    known, unknown = encoder.fit_transform(x.iloc[learn]), encoder.transform(x.iloc[new])
    if y.dtype.kind == "f":
        centre, spread = y[learn].mean(), y[learn].std()
        scaled = [model.fit(known, (y[learn] - centre) / spread).predict(unknown) for model in _regressors()]
        return centre + spread * np.array(scaled)
    models = _classifiers()
    probabilities = np.zeros((len(models), len(new), y.max() + 1))
    for model, columns in zip(models, probabilities, strict=True):
        columns[:, np.unique(y[learn])] = model.fit(known, y[learn]).predict_proba(unknown)
    return probabilities


def predictions(name: str, split: int, cache: Path) -> dict[str, np.ndarray]:
    """Out-of-fold predictions for half of the rows, and those of the refitted models for the other half."""
    path = cache / f"{name.replace(':', '.')}-{split}.npz"
    if not path.exists():
        x, y = _load(name)
        kept = np.random.default_rng(0).permutation(len(y))[:MOST_ROWS]
        regression = name in REGRESSION.split()
        x, y = (
            x.iloc[kept],
            y[kept].astype(float) if regression else np.unique(y[kept], return_inverse=True)[1],
        )
        outer = RepeatedKFold if regression else RepeatedStratifiedKFold
        inner = KFold if regression else StratifiedKFold
        with warnings.catch_warnings(action="ignore"):
            learn, test = list(outer(n_splits=2, n_repeats=SPLITS // 2, random_state=0).split(x, y))[split]
            folds = list(inner(4).split(learn, y[learn]))
            parts = [_predict(x, y, learn[inside], learn[outside]) for inside, outside in folds]
            held_out = _predict(x, y, learn, test)
        order = learn[np.concatenate([outside for _, outside in folds])]
        cache.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(".partial.npz")
        np.savez(partial, fit=np.concatenate(parts, axis=1), fit_y=y[order], test=held_out, test_y=y[test])
        partial.replace(path)
    with np.load(path) as arrays:
        return dict(arrays)
