"""asktell's algorithms on a trial."""

from collections.abc import Sequence
from typing import Any

import asktell
from benchmarks.auto.ablation import ablate
from benchmarks.auto.peers import attempt
from benchmarks.auto.trials import Trial


def run_ours(algorithm: str, without: Sequence[str] = (), **problem: Any) -> dict[str, Any]:
    """`without` names the parts of Auto to leave out."""

    def solve(trial: Trial) -> None:
        n_constraints = len(trial.normals)
        # On workers the budget is time, in which about `trial.budget` evaluations fit.
        opt: Any = asktell.ALGORITHMS[algorithm](
            trial.space(), budget=trial.budget, seed=trial.seed, n_constraints=n_constraints
        )
        if without:
            ablate(opt, without)
        if trial.condition == "workers":
            trial.keep_busy(lambda: opt.ask(1) or None, lambda job: opt.tell(job, trial.measure(job.x[0])[0]))
        while batch := opt.ask():
            results = []
            for x in batch.x:
                trial.clock += trial.duration()
                results.append(trial.measure(x))
            values, constraints = zip(*results, strict=True)
            opt.tell(batch, values, constraints if n_constraints else None)

    return attempt(solve, Trial(**problem))
