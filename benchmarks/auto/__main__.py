"""Auto beside its peers, as the tables of docs/measurements/bbob.md: python -m benchmarks auto [SCENARIO ...]

Runs are kept in --out. After changing asktell, delete its folder `ours`; the peers' slow runs stay.
With --seed S the instances are 10 S + 1 and on.
"""

from pathlib import Path

import click

from applications._runner import Task, run_tasks, runner_options
from benchmarks.auto import report
from benchmarks.auto.ours import run_ours
from benchmarks.auto.peers import run_peer
from benchmarks.auto.scenarios import ABLATIONS, SCENARIOS, Scenario


def tasks_of(solver: str, scenario: Scenario) -> list[Task]:
    if solver in scenario.peers:
        return [Task(run_peer, {"solver": solver, **problem}) for problem in scenario.problems(solver)]
    algorithm, *without = solver.split(" without ")
    settings = {"algorithm": algorithm.lower(), "without": without}
    return [Task(run_ours, settings | problem) for problem in scenario.problems(solver)]


@click.command(help=__doc__)
@click.argument("names", nargs=-1, type=click.Choice(list(SCENARIOS)))
@click.option("--only", multiple=True, metavar="TEXT", help="Only solvers whose name starts so; repeatable.")
@click.option("--ablation", is_flag=True, help="Compare Auto with itself, less one part at a time.")
@click.option("--plot", type=click.Path(path_type=Path), help="Draw the scenarios' curves in this file.")
@runner_options("results/auto")
def main(names, only, ablation, plot, out, jobs, seed, scheduler):
    summaries = {}
    for name in names or (ABLATIONS if ablation else SCENARIOS):
        scenario, summaries[name] = SCENARIOS[name].reseeded(seed), {}
        lesser = [f"Auto without {part}" for part in ABLATIONS.get(name, ())]
        for solver in ["Auto", *(lesser if ablation else ["CMAES", *scenario.peers])]:
            if not only or solver.startswith(only):
                folder = out / ("peers" if solver in scenario.peers else "ours")
                tasks, title = tasks_of(solver, scenario), f"{name}, {solver}"
                runs = run_tasks(tasks, folder, jobs=jobs, scheduler=scheduler, description=title)
                summaries[name][solver] = report.summarise(runs, scenario)
    click.echo(report.tables(summaries))
    if plot:
        report.plot(summaries, plot)


if __name__ == "__main__":
    main()
