"""The options that an optimiser of format 1 was made with, read back from its state, which alone was saved.

They are needed only to start the search again, when a study is corrected. JSO's `initial_f` and `initial_cr`
leave no trace in its state, so a new search starts from their defaults.
"""

import math
from typing import Any

import numpy as np

from asktell._base.simplex import weight_vectors


def options_of(optimizer: Any) -> dict[str, Any]:
    state, name = optimizer._strategy, type(optimizer).__name__
    if not type(optimizer).__module__.startswith("asktell.") or name == "Auto":
        return {}
    if name == "BFGS":
        return {"step": state.step, "central": bool(state.first_rung)}
    if name == "SelfAdaptiveES":
        return _same(state, "offspring tau_common tau_each beta") | {
            "parents": state.mu,
            "sigma": math.exp(state.first_traits[0]),
            "correlated": len(state.first_traits) > optimizer._run.dimension,
            "restart": state.watch is not None,
        }
    return {"population_size": state.size} | _of_population(name, state)


def _of_population(name: str, state: Any) -> dict[str, Any]:
    generational = "crossover_probability elites tournament_replacement reevaluate"
    match name:
        case "CMAES":
            return _same(state, "sigma restarts active diagonal")
        case "DE":
            return _same(state, "f cr") | {"strategy": f"{state.mutation}/{state.crossover}"}
        case "DEEDM":
            return _same(state, "initial_distance low_cr") | {
                "diversity_until": state.until,
                "base": "target" if state.target_base else "random",
                "elite_ties": "target" if state.target_ties else "elite",
                "replacement": "greedy" if state.greedy else "diverse",
            }
        case "JSO":
            return {"memory_size": len(state.memory)}
        case "UMDA" | "EGNA":
            return _same(state, "selected pooled")
        case "GA":
            return _same(state, f"crossover mutation {generational}")
        case "CIXL2":
            mutation = {"mutation_probability": state.mutation.probability}
            return _same(state, generational) | _same(state.crossover, "n confidence") | mutation
        case "SASBX":
            return _same(state, "crossover_probability reevaluate") | _same(state.crossover, "eta ordered")
        case "G3" | "G3PCX" | "MGG":
            return _of_steady_state(name, state)
    return _of_several_objectives(name, state)


def _of_steady_state(name: str, state: Any) -> dict[str, Any]:
    options = {"offspring": state.offspring, "restart": state.watch is not None}
    if name == "MGG":
        replace = "parents" if state.replace_parents else "random"
        return options | _same(state, "crossover mutation") | {"replace": replace}
    options["modified"] = state.replaced == 1
    if name == "G3":
        return options | _same(state, "crossover")
    return options | _same(state.crossover, "n_parents sigma_zeta sigma_eta")


def _of_several_objectives(name: str, state: Any) -> dict[str, Any]:
    variation = state.variation
    options = _same(variation, "crossover_probability f cr") | {
        "batch_size": state.batch_size,
        "variation": variation.kind,
        "eta": None if variation.kind in ("dsbx4", "dsbx5", "de") else variation.eta,
        "mutation_eta": variation.mutation[0],
        "mutation_probability": variation.mutation[1],
    }
    if name == "SMSEMOA":
        options |= _same(state, "offset normalize")
    if name == "MOEAD":
        plain = weight_vectors(*state.weights.shape)
        options |= _same(state, "neighbor_probability max_replacements normalize") | {
            "neighbors": state.neighborhoods.shape[1],
            "invert_weights": bool(np.corrcoef(plain.ravel(), np.log(state.weights).ravel())[0, 1] < 0),
        }
    return options


def _same(state: Any, names: str) -> dict[str, Any]:
    return {name: getattr(state, name) for name in names.split()}
