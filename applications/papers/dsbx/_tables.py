"""Tables 6 to 8, the duel of case 5 with case 1, and the results by problem."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from applications.papers._experiment import Beside, Experiment
from applications.papers.dsbx._protocol import ALGORITHMS, INDICATORS, PROBLEMS, VARIATIONS
from applications.papers.dsbx._published import MEANS, NSGA2_HYPERVOLUMES, RECORDS
from asktell.stats import Record, win_tie_loss

Results = Mapping[tuple[int, str], Mapping[str, np.ndarray]]
"""By number of objectives and algorithm, then by variation: an array (problem, run, indicator)."""

_CASES = list(VARIATIONS)[:5]


def _by_indicator(results: Results) -> Iterator[tuple[str, int, str, dict[str, np.ndarray]]]:
    for (m, algorithm), variations in results.items():
        for column, indicator in enumerate(INDICATORS):
            yield indicator, m, algorithm, {name: runs[..., column] for name, runs in variations.items()}


def _records(indicator: str, samples: list[np.ndarray]) -> list[Record]:
    return win_tie_loss([-runs if indicator == "HV" else runs for runs in samples])


def averages(experiment: Experiment, results: Results) -> None:
    for objectives in dict.fromkeys(m for m, _ in results):
        rows = []
        for indicator, m, algorithm, samples in _by_indicator(results):
            if m == objectives:
                published = dict(zip(VARIATIONS, MEANS[indicator, m, algorithm], strict=True))
                label = [ALGORITHMS[algorithm], indicator]
                rows.append([*label, "paper", *(published[name] for name in samples)])
                rows.append([*label, "ours", *(runs.mean() for runs in samples.values())])
        number = objectives + 4
        experiment.table(
            f"table{number}",
            ["algorithm", "indicator", "source", *(VARIATIONS[name] for name in samples)],
            rows,
            f"Table {number}. Means over {len(PROBLEMS[objectives])} problems with {objectives} objectives. "
            "More HV and less IGD+ are better.",
            number_format=".3f",
        )


def tests(experiment: Experiment, results: Results) -> None:
    rows = []
    for indicator, m, algorithm, samples in _by_indicator(results):
        if not samples.keys() >= set(_CASES):
            return
        ours = [(r.wins, r.losses, r.ties) for r in _records(indicator, [samples[name] for name in _CASES])]
        for source, records in (("paper", RECORDS[indicator, m, algorithm]), ("ours", ours)):
            cells = [f"{wins}↑ {losses}↓ {ties}↔" for wins, losses, ties in records]
            rows.append([ALGORITHMS[algorithm], m, indicator, source, *cells])
    header = ["algorithm", "objectives", "indicator", "source", *(VARIATIONS[name] for name in _CASES)]
    experiment.table("table8", header, rows, "Table 8. Wins ↑, losses ↓ and ties ↔ against the other cases.")


def duel(experiment: Experiment, results: Results) -> None:
    rows = []
    for indicator, m, algorithm, samples in _by_indicator(results):
        if not samples.keys() >= {"dsbx1", "dsbx5"}:
            return
        pair = [samples["dsbx5"], samples["dsbx1"]]
        record = _records(indicator, pair)[0]
        medians = [np.median(runs.mean(axis=1)) for runs in pair]
        rows.append([ALGORITHMS[algorithm], m, indicator, record.wins, record.losses, record.ties, *medians])
    experiment.table(
        "case5_against_case1",
        [
            "algorithm",
            "objectives",
            "indicator",
            "wins",
            "losses",
            "ties",
            "median, case 5",
            "median, case 1",
        ],
        rows,
        "Case 5 against case 1: significant differences, and the median over the problems of the mean.",
        number_format=".3f",
    )


def by_problem(experiment: Experiment, results: Results, problems: Mapping[int, Sequence[str]]) -> None:
    nsga2 = results.get((2, "nsga2"), {})
    cases = {name: place for place, name in enumerate(("dsbx1", "dsbx5")) if name in nsga2}
    if not cases:
        return
    paper = np.array([NSGA2_HYPERVOLUMES[name] for name in problems[2]])[:, list(cases.values())]
    ours = np.column_stack([nsga2[name][..., 0].mean(axis=1) for name in cases])
    lines = [*zip(problems[2], paper, ours, strict=True), ("mean", paper.mean(axis=0), ours.mean(axis=0))]
    rows = [[name, *map(Beside, published, found)] for name, published, found in lines]
    rows.append(
        ["mean distance from the paper", *(Beside(None, gap) for gap in np.abs(ours - paper).mean(axis=0))]
    )
    experiment.table(
        "by_problem",
        ["problem", *(VARIATIONS[name] for name in cases)],
        rows,
        "NSGA-II's mean normalised hypervolume with two objectives, beside the authors' supplement.",
        number_format=".3f",
    )


def all_runs(experiment: Experiment, results: Results, problems: Mapping[int, Sequence[str]]) -> None:
    rows = (
        [m, ALGORITHMS[algorithm], VARIATIONS[name], problem, run, *values]
        for (m, algorithm), variations in results.items()
        for name, samples in variations.items()
        for problem, runs in zip(problems[m], samples, strict=True)
        for run, values in enumerate(runs.tolist(), 1)
    )
    experiment.csv("runs", ["objectives", "algorithm", "variation", "problem", "run", *INDICATORS], rows)
