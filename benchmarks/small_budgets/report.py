"""Tables of regret: over the best peer's, of every solver, and problem by problem."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from benchmarks._markdown import markdown_table
from benchmarks.small_budgets.problems.problem import Problem
from benchmarks.small_budgets.rows import FULL_PRECISION, ROWS
from benchmarks.small_budgets.runs import Runs
from benchmarks.small_budgets.solvers import PEERS
from benchmarks.small_budgets.trial import floor_of, regret

# Solvers that reach a limit from outside never quite get there. asktell is allowed nothing.
_PEERS_TOLERANCE = 1e-6
# Regrets within this factor are a tie.
_TIE = 1.1


@dataclass(frozen=True)
class Score:
    logs: np.ndarray
    """For each problem, the mean over seeds of the logarithm of regret."""
    seconds: float
    slowest: float
    length: int


@dataclass(frozen=True)
class Comparison:
    title: str
    budget: int
    problems: list[Problem]
    scores: dict[str, Score]
    """Of the solvers that have a run on every problem."""
    rivals: tuple[str, ...] = PEERS


def _score(
    runs: Runs, problems: list[Problem], budget: int, floors: list[float], hindsight: bool
) -> Score | None:
    tolerance, logs, every = _PEERS_TOLERANCE * (runs.solver in PEERS), [], []
    for problem, floor in zip(problems, floors, strict=True):
        if not (traces := list(runs.traces(problem, budget))):
            return None
        regrets = [regret(problem, trace, budget, tolerance, hindsight) for trace in traces]
        logs.append(np.log(np.maximum(regrets, floor)).mean())
        every += traces
    seconds, slowest = np.mean([t["seconds"] for t in every]), np.max([t["slowest"] for t in every])
    return Score(np.array(logs), seconds, slowest, len(every[0]["x"]))


def compare(solvers: list[Runs], problems: list[Problem], budget: int) -> Iterator[Comparison]:
    """The row's comparison, and a second view of it under noise and rounding. The first solver is ours."""
    row = ROWS[solvers[0].row]
    floors = [floor_of(row, problem) for problem in problems]

    def scores(named: dict[str, Runs], hindsight: bool = False) -> dict[str, Score]:
        found = {name: _score(runs, problems, budget, floors, hindsight) for name, runs in named.items()}
        return {name: score for name, score in found.items() if score}

    named = {runs.solver: runs for runs in solvers}
    yield Comparison(row.title, budget, problems, scores(named))
    if row.noise:
        yield Comparison(f"{row.title}, best evaluated", budget, problems, scores(named, hindsight=True))
    if row.digits and row.digits < FULL_PRECISION:
        pair = {solvers[0].solver: solvers[0], "unrounded": replace(solvers[0], row="start")}
        yield Comparison(f"{row.title}, against itself", budget, problems, scores(pair), ("unrounded",))


def _ratio(differences: np.ndarray) -> str:
    """With a 95% bootstrap interval over problems."""
    means = np.random.default_rng(0).choice(differences, (4000, len(differences))).mean(axis=1)
    low, high = np.exp(np.percentile(means, [2.5, 97.5]))
    return f"{np.exp(differences.mean()):.3g} ({low:.2g}-{high:.2g})"


def summary(comparisons: list[Comparison], ours: list[str]) -> str:
    lines = []
    for c in comparisons:
        rivals = {name: score.logs for name, score in c.scores.items() if name in c.rivals}
        for name in ours:
            if rivals and (score := c.scores.get(name)):
                best = min(rivals, key=lambda rival: rivals[rival].mean())
                gaps = score.logs - rivals[best]
                lines.append(
                    [
                        c.title + f": {name}" * (len(ours) > 1),
                        str(c.budget),
                        best,
                        _ratio(gaps),
                        f"{(gaps < -np.log(_TIE)).sum()}-{(gaps > np.log(_TIE)).sum()}",
                        f"{np.exp((score.logs - np.min(list(rivals.values()), axis=0)).mean()):.3g}",
                        f"{score.seconds:.2f}",
                        f"{score.slowest:.2f}",
                    ]
                )
    header = (
        "Setting|Evaluations|Best peer|Regret / peer's|Won-lost|/ each problem's best|CPU s|Slowest call s"
    )
    return markdown_table(header.split("|"), lines)


def details(c: Comparison, each_problem: bool) -> str:
    scores = c.scores.values()
    lines = [
        [f"{problem.name} ({problem.dimension})", *(f"{np.exp(score.logs[i]):.1e}" for score in scores)]
        for i, problem in enumerate(c.problems if each_problem else [])
    ]
    lines.append(["Geometric mean", *(f"{np.exp(score.logs.mean()):.2e}" for score in scores)])
    lines.append(["CPU s / evaluations", *(f"{score.seconds:.2f} / {score.length}" for score in scores)])
    return markdown_table([f"{c.title}, {c.budget}", *c.scores], lines)
