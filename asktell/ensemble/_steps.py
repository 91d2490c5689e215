"""A fitted rule: the weighted sum of the models' outputs, and the steps that follow it.

A step maps the (columns, rows) scores so far to new ones. It may also use the (models, columns, rows) outputs
of the models that have a weight.
"""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from asktell._base.state import Stateful
from asktell.ensemble._metrics.builtin import choose
from asktell.ensemble._problem import BlendProblem, blocks, mix
from asktell.ensemble._target import both_classes


def log_softmax(logits: np.ndarray) -> np.ndarray:
    logits = logits - logits.max(axis=0)
    logits -= np.log(np.exp(logits).sum(axis=0))
    return logits


@dataclass(frozen=True)
class BlendStep(Stateful):
    def __call__(self, scores: np.ndarray, outputs: np.ndarray) -> np.ndarray:
        raise NotImplementedError


@dataclass(frozen=True)
class Calibration(BlendStep):
    """Maps a score s to `slope * s + offset`, or to `softmax(slope * log(s + floor) + offset)`."""

    slope: float
    offset: np.ndarray
    floor: np.ndarray

    def __call__(self, scores: np.ndarray, outputs: np.ndarray) -> np.ndarray:
        if len(scores) == 1:
            return self.slope * scores + self.offset
        return np.exp(log_softmax(self.slope * np.log(scores + self.floor[:, None]) + self.offset[:, None]))


def shifted(offset: np.ndarray) -> Calibration:
    """The step that adds `offset` to the logits."""
    return Calibration(1.0, offset, np.full(len(offset), 1e-300))


def centred_logs(outputs: np.ndarray, floor: np.ndarray) -> np.ndarray:
    logs = np.add(outputs, floor[:, None], dtype=np.float64)
    np.log(logs, out=logs)
    logs -= logs.mean(axis=1, keepdims=True)
    return logs


@dataclass(frozen=True)
class LogPool(BlendStep):
    """Mixes in a `share` of a logarithmic opinion pool, which has an exponent per model and class."""

    share: float
    exponents: np.ndarray
    offset: np.ndarray
    floor: np.ndarray

    def __call__(self, scores: np.ndarray, outputs: np.ndarray) -> np.ndarray:
        pooled = np.exp(self.log_probabilities(centred_logs(outputs, self.floor)))
        return (1 - self.share) * scores + self.share * pooled

    def log_probabilities(self, logs: np.ndarray) -> np.ndarray:
        return log_softmax((self.exponents.T[:, None] @ logs.transpose(1, 0, 2))[:, 0] + self.offset[:, None])


@dataclass(frozen=True)
class LogSum(BlendStep):
    """Replaces the scores by a weighted sum of log(1 + output), transformed back."""

    exponents: np.ndarray
    offset: float

    def __call__(self, scores: np.ndarray, outputs: np.ndarray) -> np.ndarray:
        return np.expm1(np.tensordot(self.exponents, np.log1p(outputs, dtype=np.float64), 1) + self.offset)


@dataclass(frozen=True)
class ValueRange(BlendStep):
    """Keeps each column within the range of its true values, widened to take in the row's outputs."""

    low: np.ndarray
    high: np.ndarray

    def __call__(self, scores: np.ndarray, outputs: np.ndarray) -> np.ndarray:
        low = np.minimum(self.low[:, None], outputs.min(axis=0))
        return np.clip(scores, low, np.maximum(self.high[:, None], outputs.max(axis=0)))


@dataclass(frozen=True)
class EachTarget(BlendStep):
    """Steps for each of several targets. Those of `labels` see two classes, absent and present."""

    steps: list[list[BlendStep]]
    labels: bool

    def __call__(self, scores: np.ndarray, outputs: np.ndarray) -> np.ndarray:
        results = np.empty_like(scores)
        for column, steps in enumerate(self.steps):
            own, models = scores[column : column + 1], outputs[:, column : column + 1]
            if self.labels:
                own, models = both_classes(np.minimum(own, 1)), both_classes(models)
            for step in steps:
                own = step(own, models)
            results[column] = own[-1]
        return results


@dataclass(frozen=True)
class CutPoints(Stateful):
    """Chooses an ordinal class by the interval that holds a value, or the expected one of the `levels`."""

    cuts: np.ndarray
    levels: np.ndarray

    def position(self, scores: np.ndarray) -> np.ndarray:
        return scores[0] if len(scores) == 1 else self.levels @ scores

    def __call__(self, scores: np.ndarray) -> np.ndarray:
        return self.levels.argsort()[np.searchsorted(self.cuts, self.position(scores))]


@dataclass(frozen=True)
class Rule:
    """What a weighting method returns: the weights, the steps after their sum, and any ordinal cut points."""

    weights: np.ndarray
    steps: tuple[BlendStep, ...] = ()
    cuts: CutPoints | None = None

    @property
    def kept(self) -> np.ndarray:
        return np.abs(self.weights).reshape(len(self.weights), -1).sum(axis=1) > 0

    def scores(self, outputs: np.ndarray, normalised: bool) -> np.ndarray:
        """(columns, rows), from the outputs of all models or of the kept ones."""
        models, columns, rows = outputs.shape
        kept = self.kept
        scores = np.empty((columns, rows))
        for part in blocks(rows, models * min(columns, 20)):
            block = outputs[:, :, part] if models == kept.sum() else outputs[kept, :, part]
            blend = mix(self.weights[kept][None], block, normalised)[0]
            for step in self.steps:
                blend = step(blend, block)
            scores[:, part] = blend
        return np.minimum(scores, 1, out=scores) if normalised else scores

    def choose(self, scores: np.ndarray, classes: np.ndarray | None, several: bool) -> np.ndarray:
        return self.cuts(scores) if self.cuts else choose(scores[None], classes, several)[0]

    def answers(self, problem: BlendProblem) -> np.ndarray:
        """What the problem's metric reads: the scores, or the chosen classes."""
        scores, target = self.scores(problem.outputs, problem.probabilities), problem.target
        labels = problem.metric.reads == "labels"
        return self.choose(scores, target.classes, target.several) if labels else scores

    def score(self, problem: BlendProblem) -> float:
        return problem.metric.evaluate(self.answers(problem), problem.target)


_KINDS: dict[str, type] = {
    "calibration": Calibration,
    "log_pool": LogPool,
    "log_sum": LogSum,
    "range": ValueRange,
    "each_target": EachTarget,
    "cut_points": CutPoints,
}


def to_json(step: Any) -> Any:
    if isinstance(step, list | tuple):
        return [to_json(each) for each in step]
    if isinstance(step, Stateful):
        kind = next(name for name, known in _KINDS.items() if known is type(step))
        return {"kind": kind} | {name: to_json(value) for name, value in vars(step).items()}
    return np.asarray(step).tolist()


def from_json(content: Any) -> Any:
    kind = _KINDS[content["kind"]]
    if kind is EachTarget:
        steps = [list(map(from_json, each)) for each in content["steps"]]
        return EachTarget(steps, bool(content["labels"]))
    values = [np.array(content[field.name], float) for field in fields(kind)]
    if not all(np.isfinite(value).all() for value in values):
        raise ValueError(f"its {content['kind']} holds something that is not a finite number")
    return kind(*(value if value.ndim else float(value) for value in values))
