"""Fitted weights, and how they are applied, saved and loaded."""

import json
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from asktell._base.files import write_atomically
from asktell._base.state import Stateful
from asktell.ensemble import _inputs
from asktell.ensemble._likelihood import Calibration
from asktell.ensemble._problem import mix

_FORMAT, _VERSION = "asktell-weights", 1


@dataclass(frozen=True)
class Layout(Stateful):
    """What the models' predictions looked like, and so what new ones must look like."""

    columns: int
    headers: list[str] | None
    probabilities: bool
    vote: bool

    @property
    def normalised(self) -> bool:
        """Whether the scores of a row's classes sum to one."""
        return self.probabilities or self.vote


@dataclass(frozen=True, eq=False)
class Blend:
    """What `fit_weights` returns.

    Attributes:
        weights: (models,), or (models, classes) with `per_class`. They sum to one over the models.
        names: The models' names; "0", "1" and so on if they had none.
        classes: The label of each column, or None for values.
        score: The metric on the rows that the weights were fitted to, which flatters them.
    """

    weights: np.ndarray
    names: tuple[str, ...]
    classes: np.ndarray | None
    metric: str
    method: str
    score: float
    _layout: Layout = field(repr=False)
    _calibration: Calibration | None = field(repr=False)

    @property
    def kept(self) -> tuple[str, ...]:
        """The models with a weight other than zero. `combine` needs no others."""
        return tuple(name for name, weight in zip(self.names, self.weights, strict=True) if weight.any())

    def combine(self, predictions: Any) -> np.ndarray:
        """Blend new predictions: (rows, classes), or (rows,) if each model gives one column.

        Named predictions are matched by name, and others by position.
        """
        scores = self._scores(predictions)
        return scores[-1] if self._layout.columns == 1 else np.ascontiguousarray(scores.T)

    def predict(self, predictions: Any) -> np.ndarray:
        """The label with the highest blended score in each row, or the blended values."""
        scores = self._scores(predictions)
        return scores[0] if self.classes is None else self.classes[scores.argmax(axis=0)]

    def _scores(self, predictions: Any) -> np.ndarray:
        layout, kept = self._layout, self.kept
        models = self._pick(predictions)
        outputs = _inputs.stack(models, layout.headers or _inputs.shared_headers(models, self.classes))
        if outputs.shape[1] != layout.columns:
            raise ValueError(
                f"model {kept[0]!r} has {outputs.shape[1]} columns, "
                f"but the weights were fitted to {layout.columns}"
            )
        if layout.probabilities:
            _inputs.refuse_improbable(_inputs.improbable(outputs, kept), "this blend")
        if self.classes is not None:
            outputs = _inputs.as_class_scores(outputs, layout.probabilities, layout.vote)
        weights = self.weights[[name in kept for name in self.names]]
        scores = mix(weights[None], outputs, layout.normalised)[0]
        scores = self._calibration(scores) if self._calibration else scores
        return np.minimum(scores, 1) if layout.normalised else scores

    def _pick(self, predictions: Any) -> dict[str, Any]:
        models, named = _inputs.split_models(predictions)
        numbered = self.names == tuple(map(str, range(len(self.names))))
        if not named or (numbered and not set(models) <= set(self.names)):
            if len(models) != len(self.names):
                raise ValueError(f"the weights are for {len(self.names)} models, not {len(models)}")
            models = dict(zip(self.names, models.values(), strict=True))
        for name in self.kept:
            if name not in models:
                raise ValueError(f"model {name!r} is missing; the predictions are for {list(models)}")
        return {name: models[name] for name in self.kept}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write everything that `combine` needs as JSON."""
        content = {
            "format": _FORMAT,
            "version": _VERSION,
            "metric": self.metric,
            "method": self.method,
            "score": self.score if np.isfinite(self.score) else None,
            "weights": dict(zip(self.names, self.weights.tolist(), strict=True)),
            "classes": None if self.classes is None else self.classes.tolist(),
            "calibration": self._calibration.to_json() if self._calibration else None,
            # The order is stated apart from the weights, since tools that rewrite JSON may sort its keys.
            "models": self.names,
            "inputs": vars(self._layout),
        }
        write_atomically(path, (json.dumps(content, indent=2, ensure_ascii=False) + "\n").encode())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Blend":
        """Read what `save` wrote. Raises ValueError for any other file."""
        try:
            return cls._from_content(json.loads(Path(path).read_bytes()))
        except (ValueError, TypeError, KeyError, RecursionError) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else error
            raise ValueError(f"{os.fspath(path)} does not hold saved weights: {cause}") from None

    @classmethod
    def _from_content(cls, content: Any) -> "Blend":
        if content["format"] != _FORMAT or content["version"] != _VERSION:
            raise ValueError(f"its format is not {_FORMAT} version {_VERSION}")
        names, layout = tuple(content["models"]), Layout(**content["inputs"])
        weights = np.array([content["weights"][name] for name in names], float)
        classes = None if content["classes"] is None else np.array(content["classes"])
        width = 1 if classes is None else len(classes)
        if weights.shape[1:] not in ((), (width,)) or not np.allclose(weights.sum(axis=0), 1, atol=1e-3):
            raise ValueError("the weights must be one per model, or per model and class, and sum to 1")
        if layout.columns not in (width, 1 if width == 2 else width):
            raise ValueError("its classes do not match its number of columns")
        calibration = Calibration.from_json(content["calibration"], width) if content["calibration"] else None
        score = np.nan if content["score"] is None else float(content["score"])
        return cls(weights, names, classes, content["metric"], content["method"], score, layout, calibration)
