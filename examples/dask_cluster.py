"""Fit a predator-prey model on a Dask cluster, with every result kept in a study file.

Only the lines that make the cluster differ on Slurm; see docs/simulators/parallel.md. Run it again and it goes on.
"""

import math

from distributed import LocalCluster

import asktell

TRUE_RATES = {"birth": 1.1, "death": 0.4}


def prey_counts(birth: float, death: float) -> list[float]:
    """The Lotka-Volterra equations by symplectic Euler steps, counted ten times."""
    prey, predators, step, counts = 10.0, 5.0, 0.005, []
    for _ in range(10):
        for _ in range(100):
            prey *= math.exp(step * (birth - 0.4 * predators))
            predators *= math.exp(step * (0.1 * prey - death))
        counts.append(prey)
    return counts


OBSERVED = prey_counts(**TRUE_RATES)


def misfit(rates: dict[str, float]) -> float:
    return sum(math.log(ours / seen) ** 2 for ours, seen in zip(prey_counts(**rates), OBSERVED, strict=True))


if __name__ == "__main__":
    space = asktell.Space({name: asktell.Real(0.1, 3, log=True) for name in TRUE_RATES})
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        result = asktell.minimize(
            misfit, space, budget=300, executor=cluster, study="rates.db", progress=True
        )
    for name, value in result.params.items():
        print(f"{name}: {value:.3f} (true: {TRUE_RATES[name]})")
