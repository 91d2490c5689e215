"""Significance tests for comparing optimisers. Lower values are better throughout.

Runs that all reach the optimum give samples with no variance, where the textbook statistics are 0/0. Here
identical samples never differ (p = 1), and different constants always do (p = 0).
"""

import itertools
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from asktell._base.extras import require

__all__ = [
    "Anova",
    "Comparison",
    "Pairwise",
    "Record",
    "TwoWayAnova",
    "anova",
    "bonferroni",
    "cec_score",
    "compare",
    "levene",
    "multiple_comparison",
    "sign_test",
    "tamhane",
    "two_way_anova",
    "win_tie_loss",
]


class Anova(NamedTuple):
    """The factor's p-value, and the share of the variance that it explains."""

    pvalue: float
    r_squared: float


class TwoWayAnova(NamedTuple):
    """The p-values of each factor, their interaction and the whole model, and the variance explained."""

    first: float
    second: float
    interaction: float
    model: float
    r_squared: float


class Pairwise(NamedTuple):
    """`difference[i, j]` is group i's mean less group j's; `pvalue[i, j]` allows for the number of pairs."""

    test: Literal["bonferroni", "tamhane"]
    difference: np.ndarray
    pvalue: np.ndarray


class Comparison(NamedTuple):
    """The outcome for the first of two samples, and the test that decided it."""

    outcome: Literal["win", "tie", "loss"]
    test: Literal["anova", "welch", "kruskal"]
    pvalue: float


class Record(NamedTuple):
    """Counts of pairwise comparisons."""

    wins: int
    ties: int
    losses: int


def sign_test(wins: int, losses: int) -> float:
    """The two-sided p-value of a record of wins and losses. Draws are left out.

    >>> round(sign_test(19, 5), 4)
    0.0066
    """
    from scipy.stats import binomtest

    if not all(count >= 0 and float(count).is_integer() for count in (wins, losses)):
        raise ValueError(f"wins and losses must be counts, not {wins!r} and {losses!r}")
    return float(binomtest(int(wins), int(wins + losses)).pvalue) if wins + losses else 1.0


def anova(groups: Iterable[ArrayLike]) -> Anova:
    """One-way analysis of variance."""
    from scipy.stats import f_oneway

    samples = _rescaled(_samples(groups))
    pooled = np.concatenate(samples)
    if np.ptp(pooled) == 0:
        return Anova(1.0, 0.0)
    if all(np.ptp(sample) == 0 for sample in samples):
        return Anova(0.0, 1.0)
    between = sum(len(sample) * (sample.mean() - pooled.mean()) ** 2 for sample in samples)
    r_squared = float(between / (len(pooled) * pooled.var()))
    # With equal means, rounding can make scipy's F slightly negative and its p-value NaN.
    return Anova(float(np.nan_to_num(f_oneway(*samples).pvalue, nan=1.0)), r_squared)


def two_way_anova(values: ArrayLike, first: ArrayLike, second: ArrayLike) -> TwoWayAnova:
    """Two-way analysis of variance with interaction (type II sums of squares).

    `first` and `second` give each value's level of the two factors. Needs the `papers` extra.
    """
    pandas = require("pandas", "papers")
    ols = require("statsmodels.formula.api", "papers").ols
    anova_lm = require("statsmodels.stats.anova", "papers").anova_lm

    if not np.shape(values) == np.shape(first) == np.shape(second):
        raise ValueError("values, first and second must have the same length")
    (y,) = _rescaled([_sample(values)])
    frame = pandas.DataFrame({"y": y, "a": np.asarray(first), "b": np.asarray(second)})
    counts = pandas.crosstab(frame["a"], frame["b"]).to_numpy()
    if min(counts.shape) < 2 or counts.min() < 2:
        raise ValueError("each factor needs two levels, and each pair of levels two values")
    if np.ptp(y) == 0:
        return TwoWayAnova(1.0, 1.0, 1.0, 1.0, 0.0)
    fit = ols("y ~ C(a) * C(b)", frame).fit()
    terms = ["C(a)", "C(b)", "C(a):C(b)"]
    with np.errstate(divide="ignore", invalid="ignore"):
        if fit.ssr > 1e-24 * fit.centered_tss:
            a, b, both = anova_lm(fit, typ=2)["PR(>F)"][terms]
            return TwoWayAnova(float(a), float(b), float(both), float(fit.f_pvalue), float(fit.rsquared))
    # Every cell is constant, so a term has p = 0 if the model without it has a larger residual.
    only_a, only_b, additive = (ols(f"y ~ {rhs}", frame).fit().ssr for rhs in ("C(a)", "C(b)", "C(a) + C(b)"))
    gains = only_b - additive, only_a - additive, additive
    a, b, both = (float(gain <= 1e-12 * fit.centered_tss) for gain in gains)
    return TwoWayAnova(a, b, both, 0.0, 1.0)


def levene(groups: Iterable[ArrayLike]) -> float:
    """The p-value of Levene's test of equal variances, in its original form about the means."""
    # scipy.stats.levene(center="mean") is undefined where the deviations within each group are all equal.
    deviations = [np.abs(sample - sample.mean()) for sample in _rescaled(_samples(groups))]
    return anova([np.round(deviation, 14) for deviation in deviations]).pvalue


def bonferroni(groups: Iterable[ArrayLike]) -> Pairwise:
    """All pairwise t-tests on the variance pooled over every group, with Bonferroni's correction."""
    from scipy.stats import t

    samples = _samples(groups)
    scaled = _rescaled(samples)
    freedom = sum(len(sample) - 1 for sample in scaled)
    variance = sum(len(sample) * sample.var() for sample in scaled if np.ptp(sample)) / freedom

    def corrected(i: int, j: int, pairs: int) -> float:
        a, b = scaled[i], scaled[j]
        if variance == 0:
            return float(a[0] == b[0])
        statistic = abs(a.mean() - b.mean()) / np.sqrt(variance * (1 / len(a) + 1 / len(b)))
        return min(1.0, pairs * 2 * t.sf(statistic, freedom))

    return _pairwise("bonferroni", samples, corrected)


def tamhane(groups: Iterable[ArrayLike]) -> Pairwise:
    """Tamhane's T2 for unequal variances: all pairwise Welch tests, with Šidák's correction."""
    samples = _samples(groups)

    def corrected(i: int, j: int, pairs: int) -> float:
        p = _welch(samples[i], samples[j])
        return -np.expm1(pairs * np.log1p(-p)) if p < 1 else 1.0

    return _pairwise("tamhane", samples, corrected)


def multiple_comparison(groups: Iterable[ArrayLike], alpha: float = 0.05) -> Pairwise:
    """Bonferroni's test where Levene's accepts equal variances, and Tamhane's otherwise."""
    _check_alpha(alpha)
    samples = _samples(groups)
    return bonferroni(samples) if levene(samples) >= alpha else tamhane(samples)


def compare(first: ArrayLike, second: ArrayLike, alpha: float = 0.05) -> Comparison:
    """Whether `first` is significantly lower than `second`, by the test that suits the samples.

    If Shapiro-Wilk accepts both as normal, Levene's test chooses between ANOVA and Welch's test; otherwise
    Kruskal-Wallis decides. A win also needs a lower mean and a median that is no higher.
    """
    from scipy.stats import chi2, kruskal

    _check_alpha(alpha)
    a, b = _samples([first, second])
    test: Literal["anova", "welch", "kruskal"]
    if not (_is_normal(a, alpha) and _is_normal(b, alpha)):
        # With equal ranks, rounding can leave the statistic just below 0, for which scipy's p is NaN.
        statistic = max(kruskal(a, b).statistic, 0) if np.ptp(np.concatenate([a, b])) else 0
        test, p = "kruskal", float(chi2.sf(statistic, 1))
    elif levene([a, b]) >= alpha:
        test, p = "anova", anova([a, b]).pvalue
    else:
        test, p = "welch", _welch(a, b)
    if p < alpha and a.mean() < b.mean() and np.median(a) <= np.median(b):
        return Comparison("win", test, p)
    if p < alpha and a.mean() > b.mean() and np.median(a) >= np.median(b):
        return Comparison("loss", test, p)
    return Comparison("tie", test, p)


def win_tie_loss(results: Iterable[Iterable[ArrayLike]], alpha: float = 0.05) -> list[Record]:
    """Each algorithm's record against every other; `results[algorithm][problem]` holds its runs."""
    table = [list(problems) for problems in results]
    if len({len(problems) for problems in table}) > 1:
        raise ValueError("every algorithm needs results on the same number of problems")
    counts = np.zeros((len(table), 3), dtype=int)
    for i, j in itertools.combinations(range(len(table)), 2):
        for a, b in zip(table[i], table[j], strict=True):
            column = ("win", "tie", "loss").index(compare(a, b, alpha).outcome)
            counts[i, column] += 1
            counts[j, 2 - column] += 1
    return [Record(*row) for row in counts.tolist()]


def cec_score(errors: ArrayLike) -> np.ndarray:
    """The CEC 2017 score, up to 100, of each algorithm; `errors[algorithm, problem]` is its mean error.

    Half is the least sum of errors over the algorithm's own, and half the same for sums of ranks. Equal
    errors share the mean of their ranks.
    """
    from scipy.stats import rankdata

    table = np.asarray(errors, dtype=float)
    if table.ndim != 2 or not table.size or not np.all(np.isfinite(table) & (table >= 0)):
        raise ValueError("errors must be a table, algorithms by problems, of finite numbers from 0 up")
    error_sums, rank_sums = table.sum(axis=1), rankdata(table, axis=0).sum(axis=1)
    by_error = np.divide(error_sums.min(), error_sums, out=np.ones(len(table)), where=error_sums > 0)
    return 50 * by_error + 50 * rank_sums.min() / rank_sums


def _sample(values: ArrayLike) -> np.ndarray:
    sample = np.asarray(values, dtype=float)
    if sample.ndim != 1 or len(sample) < 2:
        raise ValueError(f"a sample must be a list of at least two numbers, not of shape {sample.shape}")
    if not np.isfinite(sample).all():
        raise ValueError("a sample holds NaN or infinity")
    return sample


def _samples(groups: Iterable[ArrayLike]) -> list[np.ndarray]:
    samples = [_sample(group) for group in groups]
    if len(samples) < 2:
        raise ValueError(f"a comparison needs at least two groups, not {len(samples)}")
    return samples


def _rescaled(samples: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Move to a common unit range: no test depends on it, and the squares of errors like 1e-200 underflow."""
    pooled = np.concatenate(samples)
    centre, scale = np.median(pooled), np.ptp(pooled) or 1.0
    return [(sample - centre) / scale for sample in samples]


def _check_alpha(alpha: float) -> None:
    if not 0 < alpha < 1:
        raise ValueError(f"alpha must lie between 0 and 1, not {alpha!r}")


def _is_normal(sample: np.ndarray, alpha: float) -> bool:
    from scipy.stats import shapiro

    return len(sample) >= 3 and np.ptp(sample) > 0 and shapiro(_rescaled([sample])[0]).pvalue >= alpha


def _welch(first: np.ndarray, second: np.ndarray) -> float:
    from scipy.stats import ttest_ind

    if np.ptp(first) == 0 and np.ptp(second) == 0:
        return float(first[0] == second[0])
    with warnings.catch_warnings():
        # scipy warns about one constant sample, although the test is well defined.
        warnings.filterwarnings("ignore", "Precision loss", RuntimeWarning)
        return float(ttest_ind(*_rescaled([first, second]), equal_var=False).pvalue)


def _pairwise(
    test: Literal["bonferroni", "tamhane"],
    samples: list[np.ndarray],
    pvalue: Callable[[int, int, int], float],
) -> Pairwise:
    means = np.array([sample.mean() for sample in samples])
    pairs = list(itertools.combinations(range(len(samples)), 2))
    matrix = np.ones((len(samples), len(samples)))
    for i, j in pairs:
        matrix[i, j] = matrix[j, i] = pvalue(i, j, len(pairs))
    return Pairwise(test, means[:, None] - means, matrix)
