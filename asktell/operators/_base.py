"""What a crossover and a mutation are, and what they may know of the run."""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from asktell._base import checks
from asktell._base.state import Stateful


@dataclass(slots=True)
class Context:
    """The run as an operator sees it. Treat the arrays as read-only.

    Coordinates are genes: `x` itself in a box of equal sides, otherwise stretched to similar widths. Scores only
    rank: lower is better, and `<`, `argsort` and `argmin` apply the feasibility rules.
    """

    rng: np.random.Generator
    lower: np.ndarray
    """The bounds, (d,); they may be infinite."""
    upper: np.ndarray
    width: np.ndarray
    """The sides of the start region, (d,); always finite."""
    progress: float
    """The share of the budget that is spent."""
    population: np.ndarray
    scores: np.ndarray
    parent_scores: np.ndarray | None = None
    """In a crossover: (matings, n_parents)."""
    probes: np.ndarray | None = None
    """The points that `Crossover.probes` asked for, and their scores."""
    probe_scores: np.ndarray | None = None


class Crossover(Stateful):
    """Makes children from parents. A subclass's attributes are saved in checkpoints."""

    name: ClassVar[str | None] = None
    """The name by which one of the library's crossovers can be chosen."""
    n_parents: int | None = 2
    """None stands for one more than there are genes."""

    def __call__(self, parents: np.ndarray, context: Context) -> np.ndarray:
        """(matings, n_parents, d) -> (matings, children, d), or (matings, d) for one child each."""
        raise NotImplementedError

    def probes(self, context: Context) -> np.ndarray | None:
        """Points to have evaluated before each generation's matings. Only `GA` can do that.

        Their number must be the same in every generation.
        """
        return None


class Mutation(Stateful):
    """Changes some genes at random. A subclass's attributes are saved in checkpoints."""

    name: ClassVar[str | None] = None

    def __call__(self, genes: np.ndarray, context: Context) -> np.ndarray:
        """(n, d) -> a new (n, d) array."""
        raise NotImplementedError


Operator = Callable[[np.ndarray, Context], np.ndarray]


def resolve(role: str, operator: Any, base: type[Crossover] | type[Mutation]) -> Operator:
    """The operator for a name, an instance or a function. An instance is copied, so that runs share no state."""
    if isinstance(operator, str):
        ours = [cls for cls in _descendants(base) if cls.__module__.startswith("asktell.")]
        named = {cls.name: cls for cls in ours if cls.name}
        return named[checks.one_of(role, operator.lower(), sorted(named))]()
    if isinstance(operator, Crossover | Mutation) and not isinstance(operator, base):
        raise ValueError(f"{role} must be a {base.__name__}, which {type(operator).__name__} is not")
    if isinstance(operator, type) or not callable(operator):
        raise ValueError(f"{role} must be a name, a function or an instance, not {operator!r}")
    if isinstance(operator, Stateful):
        return copy.deepcopy(operator)  # type: ignore[return-value]
    return operator


def _descendants(base: Any) -> list[Any]:
    return [cls for child in base.__subclasses__() for cls in (child, *_descendants(child))]


def parents_needed(crossover: Operator, dimension: int) -> int:
    n_parents = getattr(crossover, "n_parents", 2)
    return dimension + 1 if n_parents is None else checks.integer("n_parents", n_parents, 1)


def cross(crossover: Operator, mates: np.ndarray, context: Context) -> np.ndarray:
    """The children, (matings, children, d), of the members in the rows of `mates`, (matings, n_parents)."""
    context.parent_scores = context.scores[mates]
    children = np.asarray(crossover(context.population[mates], context), float)
    shape = children.shape
    if children.ndim == 2:
        children = children[:, None]
    if children.ndim != 3 or children.shape[::2] != (len(mates), len(context.lower)) or not children.size:
        raise ValueError(
            f"the crossover must return the shape ({len(mates)}, children, {len(context.lower)}), not {shape}"
        )
    return _refuse_nan("crossover", children)


def probe(crossover: Operator, context: Context, expected: int | None) -> np.ndarray:
    """The crossover's probes, (k, d), where k may be 0. It must be `expected`, if that is known."""
    d = len(context.lower)
    given = crossover.probes(context) if isinstance(crossover, Crossover) else None
    probes = np.zeros((0, d)) if given is None else np.array(given, float)
    if probes.shape[1:] != (d,) or expected not in (None, len(probes)):
        raise ValueError(
            f"the probes must have the shape (k, {d}), with the same k in every generation, not {probes.shape}"
        )
    return _refuse_nan("crossover", probes)


def mutate(mutation: Operator | None, genes: np.ndarray, context: Context) -> np.ndarray:
    """`genes`, clipped to the bounds and then mutated."""
    genes = np.minimum(np.maximum(genes, context.lower), context.upper)
    if mutation is None:
        return genes
    mutants = np.asarray(mutation(genes, context), float)
    if mutants.shape != genes.shape:
        raise ValueError(f"the mutation must return the shape {genes.shape}, not {mutants.shape}")
    return _refuse_nan("mutation", mutants)


def _refuse_nan(role: str, genes: np.ndarray) -> np.ndarray:
    if np.count_nonzero(np.isnan(genes)):
        raise ValueError(f"the {role} returned NaN")
    return genes
