"""How the models' predictions were read when the weights were fitted, and so how new ones are read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from asktell._base.state import Stateful
from asktell.ensemble._inputs import arrays
from asktell.ensemble._inputs.arrays import Frame
from asktell.ensemble._inputs.headers import class_in_header, match_headers, same_label
from asktell.ensemble._steps import log_softmax
from asktell.ensemble._target import both_classes

# The knots of a distribution function are Chebyshev points, which lie closer together in the tails.
_QUANTILES = (1 - np.cos(np.linspace(0, np.pi, 101))) / 2


@dataclass(frozen=True)
class FileLayout(Stateful):
    """What `asktell weights` found in the files. `columns` and `ignored` are headers, by model."""

    keys: list[str]
    target: str | None
    columns: dict[str, list[str]]
    ignored: list[str]
    labels: bool  # whether the metric judges labels
    positive: int | None = None  # the column of the positive class


@dataclass(frozen=True)
class Layout(Stateful):
    """How each model's predictions are arranged and scaled. Models are listed by name.

    Attributes:
        columns: How many each model gives.
        headers: Their order, where they have headers.
        probabilities: Whether they are probabilities, after `logits` and `ranks`.
        several: They are for several targets, not for the classes of one.
        listed: Headers such as V1, V2 count through the classes as they are listed, and not sorted.
        ordinal: One column of values stands for ordered classes.
        labelled: The models that give labels.
        logits: The models that give logits.
        ranks: For each model and column, increasing scores and the ranks that they get.
        titles: The header of each model's one column, for two classes.
        flipped: The models whose one column is for the first class.
        nonnegative: Negative outputs count as zero.
    """

    columns: int
    headers: list[str] | None
    probabilities: bool
    vote: bool
    several: bool = False
    listed: bool = True
    ordinal: bool = False
    labelled: Sequence[str] = ()
    logits: Sequence[str] = ()
    ranks: dict[str, list[Any]] | None = None
    titles: dict[str, str] | None = None
    flipped: Sequence[str] = ()
    nonnegative: bool = False

    @property
    def normalised(self) -> bool:
        """Whether the scores of a row's classes sum to one."""
        return (self.probabilities or self.vote) and not self.several

    def stack(self, models: Mapping[str, Frame], classes: np.ndarray | None) -> np.ndarray:
        """(models, columns, rows), with the columns in the order of the classes or targets."""
        labels = self.headers if self.several else None if classes is None else classes.tolist()
        arranged = {name: self._arranged(name, model, labels, classes) for name, model in models.items()}
        first = next((model.columns for model in arranged.values() if len(model.columns) > 1), None)
        outputs = arrays.stack(arranged, self.headers or first)
        if outputs.shape[1] != self.columns:
            raise ValueError(
                f"model {next(iter(models))!r} has {outputs.shape[1]} columns, "
                f"but the weights were fitted to {self.columns}"
            )
        return outputs

    def _arranged(self, name: str, model: Frame, labels: list[Any] | None, classes: Any) -> Frame:
        if name in self.labelled and model.width == 1:
            chosen = label_columns(model.values[:, 0], classes.tolist(), name)
            return Frame((chosen[:, None] == np.arange(len(classes))[-self.columns :]).astype(np.float32), [])
        if not labels or len(labels) != model.width or sorted(model.columns) == sorted(self.headers or ()):
            return model
        owner = None if self.headers else f"model {name!r}"
        found = match_headers(model.columns, labels if self.listed else sorted(labels), owner)
        if found is None:
            return model
        named, wanted = list(map(str, found)), list(map(str, labels))
        if sorted(named) == sorted(self.headers or ()):
            return Frame(model.values, named)
        order = slice(None) if are_positions(named) else [named.index(label) for label in wanted]
        return Frame(model.values[:, order], [])

    def with_headers_of(self, models: Mapping[str, Frame], classes: np.ndarray | None) -> "Layout":
        """The layout for new single columns, whose headers may name the other class."""
        if self.titles is None or classes is None:
            return self
        flipped = []
        for name, model in models.items():
            before, now = self.titles.get(name, ""), "".join(model.columns)
            label, explicit = class_in_header(now, classes.tolist())
            if not now or name in self.labelled or label == class_in_header(before, classes.tolist())[0]:
                flipped += [name] if name in self.flipped else []
            elif explicit or isinstance(label, str):
                flipped += [name] if label == classes[0] else []
            elif name in self.flipped:
                raise ValueError(
                    f"model {name!r} was fitted as the probability of {classes[0]} (column {before!r}), and its "
                    f"new column {now!r} names no class: call it prob_{classes[0]} or prob_{classes[1]}"
                )
        return replace(self, flipped=flipped)

    def scale(self, outputs: np.ndarray, names: Sequence[str], classes: np.ndarray | None) -> np.ndarray:
        """The outputs as they are blended: for classes, one column each. May overwrite `outputs`."""
        exclusive = self.columns > 1 and not self.several
        for name, model in zip(names, outputs, strict=True):
            if name in self.logits:
                if model.shape[1] >= 30 and not arrays.probability_faults(model[None], [name], exclusive):
                    raise ValueError(
                        f"model {name!r} gave logits when the weights were fitted, and now probabilities"
                    )
                model[:] = np.exp(log_softmax(model) if exclusive else -np.logaddexp(0, -model))
            elif self.ranks:
                for own, knots in zip(model, self.ranks[name], strict=True):
                    own[:] = np.interp(own, *knots)
                model /= model.sum(axis=0) if exclusive else 1
            if name in self.flipped:
                np.subtract(1, model, out=model)
        if self.nonnegative:
            np.maximum(outputs, 0, out=outputs)
        if classes is None or self.ordinal:
            return outputs
        if self.probabilities:
            arrays.require_probabilities(arrays.probability_faults(outputs, names, exclusive), "this blend")
            np.clip(outputs, 0, 1, out=outputs)
            if exclusive:
                outputs /= outputs.sum(axis=1, keepdims=True)
        if self.columns == 1:
            outputs = both_classes(outputs)
        for model in outputs if self.vote else ():
            model[:] = model > 0.5 if self.several else model.argmax(axis=0) == np.arange(len(model))[:, None]
        return outputs


def are_positions(headers: Sequence[str]) -> bool:
    """Whether the headers are 0, 1, 2 in this order, which may number the columns and not name labels."""
    return list(headers) == list(map(str, range(len(headers))))


def label_columns(predicted: np.ndarray, labels: list[Any], name: str) -> np.ndarray:
    """The position among `labels` of each predicted label."""
    found, inverse = arrays.distinct(predicted, f"model {name!r}")
    known = [each if each in labels else same_label(str(each), labels) for each in found.tolist()]
    if None in known:
        raise ValueError(
            f"model {name!r} predicts the label {found.tolist()[known.index(None)]!r}, which is not among "
            f"{labels}. If no row has that class, list all classes with classes= (--classes)"
        )
    return np.array([labels.index(label) for label in known])[inverse]


def empirical_cdf(scores: np.ndarray) -> list[list[float]]:
    """Knots of the scores' empirical distribution function, with mid-ranks for ties."""
    ascending = np.sort(scores)
    knots = np.unique(ascending[np.round(_QUANTILES * (len(scores) - 1)).astype(int)])
    below = np.searchsorted(ascending, knots) + np.searchsorted(ascending, knots, "right")
    return [knots.tolist(), (below / (2 * len(scores))).tolist()]
