"""The study's accuracies, and the paper's statistics on them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np

from applications.ensemble_study._paper import METHODS, Summary, paper_summary
from asktell._base.tables import write_table
from asktell.stats import sign_test

PARTS = ("learn", "test")
STATISTICS = ("mean", "sd", "best", "worst")
PAIRS = tuple(combinations(METHODS, 2))


class SignTest(NamedTuple):
    wins: int
    draws: int
    losses: int
    pvalue: float


@dataclass(frozen=True)
class Results:
    runs: dict[str, Sequence[dict[str, dict[str, float]]]]  # data set -> run -> part -> method -> accuracy

    @property
    def methods(self) -> list[str]:
        """The paper's three, then any that were added."""
        return list(next(iter(self.runs.values()))[0]["test"])

    def pairs(self) -> list[tuple[str, str]]:
        """The paper's, then each added method against all before it."""
        every = combinations(self.methods, 2)
        return [*PAIRS, *((added, other) for other, added in every if added not in METHODS)]

    def accuracies(self, dataset: str, part: str, method: str) -> np.ndarray:
        return np.array([run[part][method] for run in self.runs[dataset]])

    def summary(self) -> Summary:
        """Tables 6 and 7."""
        return {name: {method: self._figures(name, method) for method in self.methods} for name in self.runs}

    def paper(self) -> Summary:
        """The paper's figures for those of these data sets that it has."""
        return {name: paper_summary()[name] for name in self.runs if name in paper_summary()}

    def _figures(self, dataset: str, method: str) -> dict[str, float]:
        figures = {}
        for part in PARTS:
            values = self.accuracies(dataset, part, method)
            sd = values.std(ddof=1) if len(values) > 1 else np.nan
            for name, value in zip(STATISTICS, (values.mean(), sd, values.max(), values.min()), strict=True):
                figures[f"{part}_{name}"] = float(value)
        return figures

    def difference(self, dataset: str, first: str, second: str) -> tuple[float, float]:
        """The mean paired difference in test accuracy, and the half-width of its 95% t interval."""
        from scipy.stats import t

        paired = self.accuracies(dataset, "test", first) - self.accuracies(dataset, "test", second)
        runs = len(paired)
        half_width = t.ppf(0.975, runs - 1) * paired.std(ddof=1) / np.sqrt(runs) if runs > 1 else np.nan
        return float(paired.mean()), float(half_width)

    def write_csv(self, path: Path) -> None:
        rows = (
            (dataset, number, method, run["learn"][method], run["test"][method])
            for dataset, runs in self.runs.items()
            for number, run in enumerate(runs, start=1)
            for method in self.methods
        )
        with path.open("w", newline="", encoding="utf-8", errors="replace") as file:
            write_table(file, ["dataset", "run", "method", "learn_accuracy", "test_accuracy"], rows)


def compare(summary: Summary, first: str, second: str) -> SignTest:
    """A cell of Table 8: on how many data sets `first` has the higher, the same and the lower test mean."""
    gaps = [methods[first]["test_mean"] - methods[second]["test_mean"] for methods in summary.values()]
    signs = np.sign(np.round(gaps, 12))  # equal counts of right answers can sum to different floats
    wins, draws, losses = (int(np.sum(signs == sign)) for sign in (1, 0, -1))
    return SignTest(wins, draws, losses, sign_test(wins, losses))


def calibration_gap(ours: Summary, paper: Summary) -> float:
    """The mean absolute difference from the paper in BEM's learning accuracy."""
    gaps = [ours[name]["BEM"]["learn_mean"] - paper[name]["BEM"]["learn_mean"] for name in paper]
    return float(np.mean(np.abs(gaps)))
