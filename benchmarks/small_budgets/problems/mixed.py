"""Log-reals, integers and choices: hyper-parameter searches on bundled data, and four designs."""

import math
from functools import cache, partial

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import log_softmax

from asktell import Choice, Integer, Real
from benchmarks.small_budgets.problems import models
from benchmarks.small_budgets.problems.problem import Problems

PROBLEMS = Problems()
SCALINGS = Choice(["range", "standard", "rank"])


@cache
def _data(name: str, scaling: str = "standard") -> tuple[np.ndarray, ...]:
    """Inputs and targets to learn from (at most 150 rows), and to test on. Classes are one-hot."""
    from scipy.stats import rankdata
    from sklearn import datasets

    from applications.ensemble_study._data import load_bundled

    if hasattr(datasets, f"load_{name}"):
        x, y = getattr(datasets, f"load_{name}")(return_X_y=True)
    else:
        rows = load_bundled(name).rows
        x, y = rows.numeric, rows.labels
    x = x[:, x.std(axis=0) > 0]
    y = ((y - y.mean()) / y.std())[:, None] if name == "diabetes" else 1.0 * (y[:, None] == np.unique(y))
    x = rankdata(x, axis=0) / len(x) if scaling == "rank" else x
    x = (x - x.mean(axis=0)) / (x.std(axis=0) if scaling == "standard" else np.ptp(x, axis=0))
    order = np.random.default_rng(0).permutation(len(x))[:400]
    learn, test = np.split(order, [min(150, len(order) // 2)])
    return x[learn], y[learn], x[test], y[test]


def _squared_error(predicted: np.ndarray, y: np.ndarray) -> float:
    return float(((predicted - y) ** 2).sum(axis=1).mean())


def kernel_ridge(data, penalty, gamma, kernel, degree, scaling):
    x, y, new_x, new_y = _data(data, scaling)
    every = np.concatenate([x, new_x])
    if kernel == "polynomial":
        gram = (1 + gamma * every @ x.T / x.shape[1]) ** degree
    else:
        gram = np.exp(
            -gamma * cdist(every, x, "sqeuclidean" if kernel == "rbf" else "cityblock") / x.shape[1]
        )
    weights = np.linalg.solve(gram[: len(x)] + penalty * np.eye(len(x)), y - y.mean(axis=0))
    return _squared_error((gram[len(x) :] @ weights + y.mean(axis=0)).clip(y.min(), y.max()), new_y)


def support_vectors(data, cost, gamma, kernel, scaling):
    """The error rate, which is flat in places."""
    from sklearn.svm import SVC

    x, y, new_x, new_y = _data(data, scaling)
    model = SVC(C=cost, gamma=gamma, kernel=kernel, max_iter=2000).fit(x, y.argmax(axis=1))
    return (model.predict(new_x) != new_y.argmax(axis=1)).mean()


@cache
def _components(data: str, scaling: str) -> np.ndarray:
    return np.linalg.svd(_data(data, scaling)[0], full_matrices=False)[2].T


def neighbours(data, count, components, decay, metric, scaling):
    x, y, new_x, new_y = _data(data, scaling)
    axes = _components(data, scaling)[:, :components]
    distances = cdist(new_x @ axes, x @ axes, metric)
    nearest = distances.argpartition(count, axis=1)[:, :count]
    weights = (np.take_along_axis(distances, nearest, 1) + 1e-6) ** -decay
    return _squared_error(np.einsum("ik,ikc->ic", weights / weights.sum(axis=1)[:, None], y[nearest]), new_y)


def network(data, rate, decay, momentum, width, epochs, activation):
    """The log loss of one hidden layer, trained by gradient descent. A run that diverges scores 5."""
    x, y, new_x, new_y = _data(data)
    rng = np.random.default_rng(0)
    shapes = (x.shape[1], width), (width, y.shape[1])
    weights = [rng.standard_normal(shape) / math.sqrt(shape[0]) for shape in shapes]
    steps = [0.0, 0.0]
    squash, slope = {
        "relu": (lambda z: np.maximum(z, 0), lambda h: h > 0),
        "tanh": (np.tanh, lambda h: 1 - h * h),
        "logistic": (lambda z: 0.5 + 0.5 * np.tanh(z / 2), lambda h: h * (1 - h)),
    }[activation]
    with np.errstate(all="ignore"):
        for _ in range(epochs):
            hidden = squash(x @ weights[0])
            odds = np.exp(hidden @ weights[1])
            error = (odds / odds.sum(axis=1)[:, None] - y) / len(x)
            for i, gradient in enumerate([x.T @ (error @ weights[1].T * slope(hidden)), hidden.T @ error]):
                steps[i] = momentum * steps[i] - rate * (gradient + decay * weights[i])
                weights[i] = weights[i] + steps[i]
        loss = -(new_y * log_softmax(squash(new_x @ weights[0]) @ weights[1], axis=1)).sum(axis=1).mean()
    return loss if loss < 5 else 5.0


def tree(data, depth, leaf, pruning, features, criterion, splitter):
    from sklearn.tree import DecisionTreeClassifier

    x, y, new_x, new_y = _data(data)
    model = DecisionTreeClassifier(
        criterion=criterion,
        splitter=splitter,
        max_depth=depth,
        min_samples_leaf=leaf,
        max_features=features,
        ccp_alpha=pruning,
        random_state=0,
    )
    return _squared_error(model.fit(x, y.argmax(axis=1)).predict_proba(new_x), new_y)


_SEARCHES = {
    kernel_ridge: (
        ("diabetes", "glass"),
        [Real(1e-5, 1e3, log=True), Real(1e-3, 1e3, log=True), Choice(["rbf", "polynomial", "laplacian"])],
        [Integer(1, 4), SCALINGS],
    ),
    support_vectors: (
        ("sonar", "vehicle"),
        [Real(1e-3, 1e3, log=True), Real(1e-5, 10, log=True), Choice(["poly", "rbf", "sigmoid"])],
        [SCALINGS],
    ),
    neighbours: (
        ("digits", "ionosphere"),
        [Integer(1, 50, log=True), Integer(2, 30), Real(0.1, 20, log=True)],
        [Choice(["cityblock", "chebyshev", "cosine", "euclidean"]), SCALINGS],
    ),
    network: (
        ("breast_cancer", "segment"),
        [Real(1e-3, 10, log=True), Real(1e-6, 1, log=True), Real(0, 0.99), Integer(2, 32, log=True)],
        [Integer(5, 30), Choice(["relu", "logistic", "tanh"])],
    ),
    tree: (
        ("pima", "wine"),
        [Integer(1, 12), Integer(1, 40, log=True), Real(1e-4, 0.3, log=True), Real(0.1, 1)],
        [Choice(["gini", "entropy"]), Choice(["best", "random"])],
    ),
}


for _model, (_sets, _first, _rest) in _SEARCHES.items():
    for _set in _sets:
        PROBLEMS.add(f"{_model.__name__}-{_set}", partial(_model, _set), *_first, *_rest)

# Conductivity, density and price.
_METALS = {
    "steel": (50, 7850, 1),
    "copper": (390, 8960, 9),
    "zinc": (115, 7100, 3),
    "aluminium": (205, 2700, 4),
}
_FILMS = {"titania": 2.35, "fluoride": 1.38, "zirconia": 2.05, "silica": 1.46, "alumina": 1.63}


def cooler(fins, height, thickness, speed, metal):
    conductivity, density, price = _METALS[metal]
    resistance, mass, power = models.heat_sink(fins, height, thickness, speed, conductivity, density)
    return 20 * resistance + price * mass + 0.5 * power


def coating(*x):
    return 100 * models.reflectance([_FILMS[film] for film in x[:3]], x[3:], np.linspace(430, 680, 26)).mean()


def controller(gain, integral_time, derivative_time, form):
    itae, overshoot, travel = models.pid_loop(
        gain, gain / integral_time * ("I" in form), gain * derivative_time * ("D" in form)
    )
    return itae + 20 * overshoot + travel


def gearbox(module, pinion, face, first_ratio, steel):
    """The cost of two gear stages of ratio 12, with a fine for overloaded teeth."""
    strength, price = {"nitrided": (420, 2.4), "cast": (110, 0.8), "hardened": (330, 1.5), "mild": (170, 1)}[
        steel
    ]
    ratios = first_ratio, 12 / first_ratio
    volume = sum(face * (module * pinion) ** 2 * (1 + ratio**2) for ratio in ratios) * math.pi / 4
    stress = 2e5 * first_ratio / (module**2 * pinion * face * (0.484 - 2.87 / pinion))
    overloads = stress / strength - 1, face / (14 * module) - 1
    return math.log(7.85e-6 * volume * price + 0.2 * pinion) + 3 * sum(
        math.log1p(max(g, 0)) for g in overloads
    )


PROBLEMS.add(
    "cooler",
    cooler,
    Integer(5, 45),
    Real(0.01, 0.08),
    Real(2e-4, 2e-3, log=True),
    Real(0.3, 20, log=True),
    Choice(_METALS),
)
PROBLEMS.add("coating", coating, *[Choice(_FILMS)] * 3, *[Real(10, 200, log=True)] * 3)
PROBLEMS.add(
    "controller",
    controller,
    Real(0.01, 20, log=True),
    Real(0.3, 100, log=True),
    Real(0.01, 5, log=True),
    Choice(["PI", "P", "PID", "PD"]),
)
PROBLEMS.add(
    "gearbox",
    gearbox,
    Choice([1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 8]),
    Integer(14, 50),
    Real(10, 120, log=True),
    Real(1.5, 8),
    Choice(["nitrided", "cast", "hardened", "mild"]),
)
