"""The rules as constraint functions of the genes, with their gradients."""

from functools import cached_property

import numpy as np

from asktell._base.expressions.conditions import Condition, Relation, comparisons_in, conjuncts, fold
from asktell._base.expressions.evaluation import evaluate, linear_form, numbers
from asktell._ledger.genes import GeneMap
from asktell.space._logic import Logic, Values

_DIFFERENCE_STEP = 1e-7  # as a share of the start region


class RuleFunctions:
    """A gap is a comparison's left side minus its right, divided by the spread of that in the start region.

    It is ±1 for a yes-or-no comparison, and NaN where it is undefined. A comparison with an inactive parameter holds.

    Attributes:
        columns: The genes that the rules involve.
        start, width: The start region.
    """

    def __init__(self, coding: GeneMap, logic: Logic, start: tuple[np.ndarray, np.ndarray]) -> None:
        self.coding, self.logic = coding, logic
        self.start, self.width = start, start[1] - start[0]
        self.conjuncts = [part for rule in logic.rules.values() for part in conjuncts(rule)]
        self.comparisons = [c for part in self.conjuncts for c in comparisons_in(part)]
        self.place = {comparison: i for i, comparison in enumerate(self.comparisons)}
        self.equal = np.array([self._is_equality(c) for c in self.comparisons])
        self.equal_parts = np.array([self._is_equality(part) for part in self.conjuncts])
        self.columns = np.flatnonzero(np.isin(coding.free, [logic.index[name] for name in logic.ruled]))
        self.scale = np.ones(len(self.comparisons))
        gaps = self.gaps(np.random.default_rng(0).uniform(*start, (32, len(self.width))))
        for i, column in enumerate(gaps.T):
            finite = column[np.isfinite(column)]
            if len(finite) and not self.comparisons[i].is_yes_or_no:
                self.scale[i] = np.abs(finite - np.median(finite)).mean() or np.abs(finite).max() or 1.0
        self.forms = [self._linear_form(c) for c in self.comparisons]
        self.is_linear = all(form is not None for form in self.forms)

    def holds(self, genes: np.ndarray) -> np.ndarray:
        return np.logical_and.reduce(self.logic.kept(self.coding.decode(genes)))

    def gaps(self, genes: np.ndarray, relaxed: bool = True) -> np.ndarray:
        """(n, comparisons). If `relaxed`, discrete genes are not rounded."""
        left, right, _ = self._sides(genes, relaxed)
        with np.errstate(all="ignore"):
            return (left - right) / self.scale

    def parts(self, genes: np.ndarray) -> np.ndarray:
        """(n, conjuncts): the gap of each; for an `or`, the least gap of its alternatives."""
        gaps = self.gaps(genes)
        sizes = np.where(self.equal, np.abs(gaps), gaps)
        columns = [
            gaps[:, self.place[part]] if isinstance(part, Relation) else self._join(part, sizes, np.maximum)
            for part in self.conjuncts
        ]
        return np.column_stack(columns)

    def violation(self, genes: np.ndarray) -> np.ndarray:
        gaps = np.nan_to_num(self.gaps(genes, relaxed=False), nan=1e3, posinf=1e100, neginf=-1e100)
        # A strict comparison is broken at a gap of 0.
        sizes = np.where(self.equal, np.abs(gaps), np.where(gaps < 0, 0, gaps + 1e-3 * self.strict))
        return np.sum([self._join(part, sizes, np.add) for part in self.conjuncts], axis=0)

    def enforced(self, distances: np.ndarray) -> np.ndarray:
        """Which comparisons to satisfy: of alternatives, those that are nearest to holding."""
        if len(self.conjuncts) == len(self.comparisons):
            return np.ones(distances.shape, bool)

        def leaf(comparison: Relation) -> tuple[np.ndarray, np.ndarray]:
            i = self.place[comparison]
            return distances[:, i : i + 1], np.arange(len(self.comparisons)) == i

        def join(every: bool, a: tuple[np.ndarray, ...], b: tuple[np.ndarray, ...]) -> tuple[np.ndarray, ...]:
            if every:
                return np.maximum(a[0], b[0]), a[1] | b[1]
            return np.minimum(a[0], b[0]), np.where(a[0] <= b[0], a[1], b[1])

        chosen = np.zeros(distances.shape, bool)
        for part in self.conjuncts:
            chosen |= fold(part, leaf, join)[1]
        return chosen

    def linearise(
        self, genes: np.ndarray, columns: np.ndarray, upper: np.ndarray, relaxed: bool
    ) -> tuple[np.ndarray, ...]:
        """Gaps (n, k), their slopes (n, k, columns) per width, and their rounding errors; each in a unit of its own."""
        n, width = len(genes), self.width[columns]
        if self.is_linear:
            left, right, _ = self._sides(genes, relaxed)
            slopes = np.tile(self._matrix[:, columns] * width * self.scale[:, None], (n, 1, 1))
            return left - right, slopes, 1e-15 * (np.abs(genes) @ np.abs(self._matrix.T)) * self.scale
        probes, centre = np.repeat(genes[:, None], 1 + len(columns), axis=1), genes[:, columns]
        steps = np.maximum(_DIFFERENCE_STEP * width, 1e3 * np.spacing(np.abs(centre)))
        steps = np.where(centre + steps > upper[columns], -steps, steps)
        probes[:, 1 + np.arange(len(columns)), columns] += steps
        sides = self._sides(probes.reshape(-1, genes.shape[1]), relaxed)
        left, right, measured = (side.reshape(n, 1 + len(columns), -1) for side in sides)
        with np.errstate(all="ignore"):
            # Between logarithms, products of parameters on a log scale are linear, and sums nearly so.
            ratio = self._logarithmic & ((left > 0) & (right > 0)).all(axis=1, keepdims=True)
            gaps = np.where(ratio, np.log(left / right), left - right)
            slopes = (gaps[:, 1:] - gaps[:, :1]) * (width / steps)[:, :, None]
            slopes = np.where(measured[:, 1:] & measured[:, :1] & np.isfinite(slopes), slopes, 0)
            errors = np.where(ratio[:, 0], 1e-14, 1e-15 * (np.abs(left[:, 0]) + np.abs(right[:, 0])))
        return gaps[:, 0], slopes.transpose(0, 2, 1), errors

    @cached_property
    def strict(self) -> np.ndarray:
        return np.array([comparison.sign == "<" for comparison in self.comparisons])

    @cached_property
    def linear_parts(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Which conjuncts are linear in the genes, their factors, and their constants."""
        forms = [self.forms[self.place[p]] if isinstance(p, Relation) else None for p in self.conjuncts]
        rows = np.array([np.zeros(len(self.width) + 1) if form is None else form for form in forms])
        return np.array([form is not None for form in forms]), rows[:, :-1], rows[:, -1]

    @cached_property
    def _matrix(self) -> np.ndarray:
        return np.array(self.forms)[:, :-1]

    @cached_property
    def _logarithmic(self) -> np.ndarray:
        return np.array([not c.names.isdisjoint(self.logic.logarithmic) for c in self.comparisons])

    def _join(self, condition: Condition, sizes: np.ndarray, both: np.ufunc) -> np.ndarray:
        def join(every: bool, a: np.ndarray, b: np.ndarray) -> np.ndarray:
            return both(a, b) if every else np.fmin(a, b)

        return fold(condition, lambda comparison: sizes[:, self.place[comparison]], join)

    def _is_equality(self, part: Condition) -> bool:
        return isinstance(part, Relation) and part.sign == "==" and not self._is_yes_or_no(part)

    def _is_yes_or_no(self, comparison: Relation) -> bool:
        options = self.logic.options
        names = [side.value for side in (comparison.left, comparison.right) if side.kind == "name"]
        has_text = any(name in options and options[name].dtype == object for name in names)
        return comparison.is_yes_or_no or (comparison.sign == "==" and has_text)

    def _sides(self, genes: np.ndarray, relaxed: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The two sides of each comparison, and a mask of where they are real quantities, with a gradient."""
        logic = self.logic
        exact = logic.values(self.coding.decode(genes))
        values = self._relaxed(exact, genes) if relaxed and logic.discrete else exact
        left, right = np.zeros((2, len(genes), len(self.comparisons)))
        measured = np.ones(left.shape, bool)
        for i, comparison in enumerate(self.comparisons):
            if self._is_yes_or_no(comparison):
                left[:, i], measured[:, i] = np.where(logic.holds(comparison, exact), -1, 1), False
                continue
            left[:, i] = numbers(evaluate(comparison.left, values.columns))
            right[:, i] = numbers(evaluate(comparison.right, values.columns))
            if (waived := comparison.needs(*values)) is not False:
                waived = np.broadcast_to(waived, len(genes))
                left[waived, i], measured[waived, i] = 0, False
                right[waived, i] = 0 if self.equal[i] else self.scale[i]
        return left, right, measured

    def _relaxed(self, exact: Values, genes: np.ndarray) -> Values:
        logic, x, columns = self.logic, self.coding.relax(genes), dict(exact.columns)
        for name in logic.discrete.intersection(logic.ruled):
            column = x[:, logic.index[name]]
            if name in logic.options:
                if name not in logic.ordered:
                    continue
                column = np.interp(column, np.arange(len(logic.options[name])), logic.options[name])
            columns[name] = np.where(exact.absent.get(name, False), np.nan, column)
        return Values(columns, exact.absent)

    def _linear_form(self, comparison: Relation) -> np.ndarray | None:
        """The gap's factor for each gene, and then its constant."""
        logic, coding = self.logic, self.coding
        nonlinear = [*logic.options, *logic.logarithmic, *logic.conditions]
        if comparison.is_yes_or_no or not comparison.names.isdisjoint(nonlinear):
            return None
        if (form := linear_form(comparison.difference)) is None:
            return None
        factors, row = np.array([form.get(name, 0.0) for name in logic.index]), np.zeros(len(self.width) + 1)
        row[: len(coding.free)] = factors[coding.free] / coding.stretch
        fixed = np.delete(factors, coding.free) @ np.delete(coding.template, coding.free)
        row[-1] = form.get("", 0.0) + fixed
        return row / self.scale[self.place[comparison]] if np.isfinite(row).all() else None
