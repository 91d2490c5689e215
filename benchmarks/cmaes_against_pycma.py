"""CMA-ES beside pycma: median evaluations to 1e-10 on rotated 10-D problems, from the same start."""

import cma
import numpy as np
from scipy.stats import ortho_group

import asktell
from benchmarks._markdown import markdown_table
from benchmarks.workers import run_in_step

TARGET, BUDGET = 1e-10, 20_000
FUNCTIONS = {
    "ellipsoid": lambda z: z**2 @ 1e6 ** np.linspace(0, 1, 10),
    "rosenbrock": lambda z: (100 * ((z[:, :-1] + 1) ** 2 - z[:, 1:] - 1) ** 2 + z[:, :-1] ** 2).sum(axis=1),
}


def evaluations(name, seed):
    """Ours and pycma's; NaN for a run that ends in Rosenbrock's local minimum."""
    rng = np.random.default_rng(seed)
    rotation, (optimum, x0) = ortho_group.rvs(10, random_state=rng), rng.uniform(-2, 2, (2, 10))

    def f(x):
        return FUNCTIONS[name]((np.asarray(x) - optimum) @ rotation)

    space = asktell.Box(-np.inf, np.inf, 10, init=asktell.Box(-5, 5))
    ours = asktell.CMAES(space, x0=x0, sigma=0.1, restarts=None, budget=BUDGET, target=TARGET, seed=seed)
    run_in_step(ours, f)
    peer = cma.CMAEvolutionStrategy(
        x0, 1.0, {"seed": seed + 1, "verbose": -9, "ftarget": TARGET, "tolfun": 1e-13}
    )
    while not peer.stop():
        points = peer.ask()
        peer.tell(points, f(points).tolist())
    return (
        ours.evaluations if ours.best.value <= TARGET else np.nan,
        peer.countevals if peer.best.f <= TARGET else np.nan,
    )


def rows():
    for name in FUNCTIONS:
        counts = np.array([evaluations(name, seed) for seed in range(21)])
        ours, peer = np.nanmedian(counts, axis=0)
        successes = " and ".join(map(str, np.isfinite(counts).sum(axis=0)))
        yield [name.capitalize(), f"{ours:,.0f}", f"{peer:,.0f}", f"{ours / peer:.2f}", successes]


if __name__ == "__main__":
    print(markdown_table(["Problem", "asktell", "pycma", "Ratio", "Runs solved, of 21"], rows()))
