"""Microseconds of CPU time per evaluation on a trivial vectorised objective, beside peers, and import time."""

import compileall
import subprocess
import sys
import time
import warnings

import numpy as np
from scipy import optimize

import asktell
from benchmarks._markdown import markdown_table

MEMBERS = 100
WEIGHTS = {d: 1e3 ** np.linspace(0, 1, d) for d in (20, 100)}


def objective(x):
    x = np.asarray(x) - 1
    return (x * x).dot(WEIGHTS[x.shape[-1]])


def ours(kind, bound=5, **options):
    def run(d, budget):
        space = asktell.Box(-bound, bound, d, init=asktell.Box(-5, 5))
        opt = kind(space, budget=budget, seed=1, **options)
        while not opt.done:
            batch = opt.ask()
            opt.tell(batch, objective(batch.x))
        return budget

    return run


def pycma(d, budget):
    import cma

    peer = cma.CMAEvolutionStrategy(np.zeros(d), 2, {"seed": 1, "verbose": -9})
    while peer.countevals < budget:
        points = peer.ask()
        peer.tell(points, objective(points).tolist())
    return peer.countevals


def cmaes(d, budget):
    from cmaes import CMA

    peer = CMA(np.zeros(d), 2.0, seed=1)
    while peer.generation * peer.population_size < budget:
        points = [peer.ask() for _ in range(peer.population_size)]
        peer.tell(list(zip(points, objective(points), strict=True)))
    return peer.generation * peer.population_size


def fcmaes(name):
    def run(d, budget):
        from fcmaes import cmaescpp, decpp

        bounds, count = optimize.Bounds(np.full(d, -5.0), np.full(d, 5.0)), 0
        if name == "de":
            peer = decpp.DE_C(d, bounds, popsize=MEMBERS)
        else:
            peer = cmaescpp.ACMA_C(d, bounds, popsize=4 + int(3 * np.log(d)))
        while count < budget:
            points = peer.ask()
            peer.tell(objective(points))
            count += len(points)
        return count

    return run


def scipy_de(d, budget):
    result = optimize.differential_evolution(
        lambda x: objective(x.T),
        [(-5, 5)] * d,
        strategy="rand1bin",
        init=np.random.default_rng(1).uniform(-5, 5, (MEMBERS, d)),
        maxiter=budget // MEMBERS - 1,
        tol=0,
        polish=False,
        vectorized=True,
        updating="deferred",
        rng=1,
    )
    return (result.nit + 1) * MEMBERS


def pymoo(name):
    def run(d, budget):
        from pymoo.algorithms.soo.nonconvex import de, g3pcx, ga
        from pymoo.core.problem import Problem
        from pymoo.optimize import minimize

        class Trivial(Problem):
            def _evaluate(self, x, out):
                out["F"] = objective(x)

        algorithm = {"de": de.DE, "ga": ga.GA, "g3pcx": g3pcx.G3PCX}[name](pop_size=MEMBERS)
        result = minimize(Trivial(n_var=d, xl=-5, xu=5), algorithm, ("n_eval", budget), seed=1)
        return result.algorithm.evaluator.n_eval

    return run


# Ours, the pure-Python peers, the compiled peer, and the evaluations of one timed run.
# pycma and cmaes are slower with bounds, so they and our CMA-ES run without.
CONTESTS = {
    "CMA-ES": (ours(asktell.CMAES, np.inf), {"pycma": pycma, "cmaes": cmaes}, fcmaes("cma"), 4000),
    "DE": (
        ours(asktell.DE, population_size=MEMBERS),
        {"scipy": scipy_de, "pymoo": pymoo("de")},
        fcmaes("de"),
        6000,
    ),
    "GA": (ours(asktell.GA), {"pymoo": pymoo("ga")}, None, 6000),
    "G3PCX": (ours(asktell.G3PCX), {"pymoo": pymoo("g3pcx")}, None, 2000),
}
MODELLING = ("Auto", "BayesianSearch", "TrustRegion")  # slow enough for one turn to tell
IN_CONTESTS = (asktell.CMAES, asktell.DE, asktell.GA, asktell.G3PCX, asktell.G3)  # by default G3 is G3PCX


def microseconds(runs, d, budget, turns=10):
    """The best of several turns each, so that a busy moment costs no one alone."""
    best = [np.inf] * len(runs)
    for _ in range(turns):
        for i, run in enumerate(runs):
            started = time.process_time()
            evaluations = run(d, budget)
            best[i] = min(best[i], (time.process_time() - started) / evaluations * 1e6)
    return best


def import_seconds():
    compileall.compile_dir(asktell.__path__[0], quiet=1)  # as pip does when it installs
    program = "import numpy, time; t = time.perf_counter(); import asktell; print(time.perf_counter() - t)"
    return min(float(subprocess.check_output([sys.executable, "-c", program])) for _ in range(7))


def contests():
    for name, (own, peers, compiled, budget) in CONTESTS.items():
        for d in WEIGHTS:
            mine, *others = microseconds([own, *peers.values(), *filter(None, [compiled])], d, budget)
            listed = ", ".join(f"{peer} {cost:.3g}" for peer, cost in zip(peers, others, strict=False))
            native = [f"{others[-1]:.2g}", f"{mine / others[-1]:.1f}"] if compiled else ["", ""]
            yield [name, str(d), f"{mine:.3g}", listed, f"{min(others[: len(peers)]) / mine:.1f}", *native]


def the_rest():
    for kind in asktell.ALGORITHMS.values():
        if kind not in IN_CONTESTS and kind(asktell.Box(0, 1, 2)).n_objectives == 1:
            (cost,) = microseconds([ours(kind)], 20, 6000, turns=1 if kind.__name__ in MODELLING else 10)
            yield [kind.__name__, f"{cost:.3g}"]


def main():
    header = [
        "Algorithm",
        "Variables",
        "asktell",
        "Pure-Python peers",
        "Fastest / ours",
        "fcmaes",
        "Ours / fcmaes",
    ]
    print(markdown_table(header, contests()), end="\n\n", flush=True)
    print(markdown_table(["Algorithm", "20 variables"], the_rest()))
    print(f"\nimport asktell takes {import_seconds():.3f} s beyond numpy.")


if __name__ == "__main__":
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        main()
