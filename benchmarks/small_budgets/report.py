"""Tables of regret: over the best peer's, over that of earlier runs, of every solver, and problem by problem."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from benchmarks._markdown import markdown_table
from benchmarks._ratios import PEER_COLUMNS, against_peers, ratio, won_lost
from benchmarks.small_budgets.problems.problem import Problem
from benchmarks.small_budgets.rows import FULL_PRECISION, ROWS
from benchmarks.small_budgets.runs import Runs
from benchmarks.small_budgets.solvers import PEERS
from benchmarks.small_budgets.trial import floor_of, regret

# Solvers that reach a limit from outside never quite get there. asktell is allowed nothing.
_PEERS_TOLERANCE = 1e-6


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
    rivals: tuple[str, ...]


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


def compare(solvers: list[Runs], problems: list[Problem], budget: int, title: str) -> Iterator[Comparison]:
    """The row's comparison, and a second view of it under noise and rounding. The first solver is ours."""
    row = ROWS[solvers[0].row]
    floors = [floor_of(row, problem) for problem in problems]

    def scores(named: dict[str, Runs], hindsight: bool = False) -> dict[str, Score]:
        found = {name: _score(runs, problems, budget, floors, hindsight) for name, runs in named.items()}
        return {name: score for name, score in found.items() if score}

    named = {runs.solver: runs for runs in solvers}
    peers = tuple(peer for peer in row.peers if budget <= row.stops.get(peer, budget))
    yield Comparison(title, budget, problems, scores(named), peers)
    if row.noise:
        yield Comparison(f"{title}, best evaluated", budget, problems, scores(named, hindsight=True), peers)
    if row.digits and row.digits < FULL_PRECISION:
        pair = {solvers[0].solver: solvers[0], "unrounded": replace(solvers[0], row="start")}
        yield Comparison(f"{title}, against itself", budget, problems, scores(pair), ("unrounded",))


def summary(comparisons: list[Comparison], ours: list[str]) -> str:
    """Against the peers, and under it those that are left out for want of runs."""
    lines, notes = [], []
    for c in comparisons:
        rivals = {name: score.logs for name, score in c.scores.items() if name in c.rivals}
        if rivals and (missing := [name for name in c.rivals if name not in rivals]):
            notes.append(f"- {c.title}, {c.budget}: without {', '.join(missing)}")
        for name in ours:
            if rivals and (score := c.scores.get(name)):
                setting = c.title + f": {name}" * (len(ours) > 1)
                times = f"{score.seconds:.2f}", f"{score.slowest:.2f}"
                lines.append([setting, str(c.budget), *against_peers(score.logs, rivals), *times])
    if not lines:
        return "No row has runs both of asktell and of a peer on all of its problems."
    header = "Setting", "Evaluations", *PEER_COLUMNS, "CPU s", "Slowest call s"
    return "\n".join([markdown_table(header, lines), "", *notes]).rstrip()


def change(comparisons: list[Comparison], new: str, old: str) -> str:
    """One label of asktell against another."""
    lines = []
    for c in comparisons:
        if (ours := c.scores.get(new)) and (theirs := c.scores.get(old)):
            gaps, times = ours.logs - theirs.logs, f"{ours.seconds:.2f} / {theirs.seconds:.2f}"
            lines.append([c.title, str(c.budget), ratio(gaps), won_lost(gaps), times])
    return markdown_table(["Setting", "Evaluations", f"Regret, {new} / {old}", "Won-lost", "CPU s"], lines)


def details(c: Comparison, each_problem: bool) -> str:
    scores = c.scores.values()
    lines = [
        [f"{problem.name} ({problem.dimension})", *(f"{np.exp(score.logs[i]):.1e}" for score in scores)]
        for i, problem in enumerate(c.problems if each_problem else [])
    ]
    lines.append(["Geometric mean", *(f"{np.exp(score.logs.mean()):.2e}" for score in scores)])
    lines.append(["CPU s / evaluations", *(f"{score.seconds:.2f} / {score.length}" for score in scores)])
    return markdown_table([f"{c.title}, {c.budget}", *c.scores], lines)
