"""Fitted weights, and how they are applied, saved and loaded."""

import json
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from asktell._base.files import write_atomically
from asktell.ensemble import _steps
from asktell.ensemble._inputs import arrays
from asktell.ensemble._inputs.indexes import aligned
from asktell.ensemble._inputs.layout import FileLayout, Layout
from asktell.ensemble._steps import BlendStep, CutPoints, Rule

_FORMAT, _VERSION = "asktell-weights", 2


def _from_version_1(content: dict[str, Any]) -> dict[str, Any]:
    """Its one calibration becomes a list of steps."""
    steps = [{"kind": "calibration", **content["calibration"]}] if content["calibration"] else []
    return content | {"version": 2, "steps": steps, "cuts": None, "files": None}


# What takes each version to the next.
_UPGRADES = {1: _from_version_1}


@dataclass(frozen=True, eq=False)
class Blend:
    """What `fit_weights` returns.

    Attributes:
        weights: (models,), or (models, columns) with `per_class` and for `auto` on several targets. They sum to
            one over the models.
        names: The models' names; "0", "1" and so on if they had none.
        classes: The label of each column, or None for values. For several labels, 0 and 1.
        score: The metric on the rows that the weights were fitted to, which flatters them.
    """

    weights: np.ndarray
    names: tuple[str, ...]
    classes: np.ndarray | None
    metric: str
    method: str
    score: float
    _layout: Layout = field(repr=False)
    _steps: tuple[BlendStep, ...] = field(repr=False)
    _cuts: CutPoints | None = field(default=None, repr=False)
    _files: FileLayout | None = field(default=None, repr=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "_calibration" in state:  # as version 1 pickled it
            calibration = vars(self).pop("_calibration")
            vars(self)["_steps"] = (calibration,) if calibration else ()

    @property
    def _rule(self) -> Rule:
        return Rule(self.weights, self._steps, self._cuts)

    @property
    def kept(self) -> tuple[str, ...]:
        """The models with a weight other than zero. `combine` needs no others."""
        return tuple(name for name, weight in zip(self.names, self.weights, strict=True) if weight.any())

    def combine(self, predictions: Any) -> np.ndarray:
        """Blend new predictions: (rows, classes or targets), or (rows,) if each model gives one column.

        Named predictions are matched by name, and others by position. The rows are in the first model's order.
        """
        scores = self._scores(predictions)
        return scores[-1] if self._layout.columns == 1 else np.ascontiguousarray(scores.T)

    def predict(self, predictions: Any) -> np.ndarray:
        """The chosen label of each row, or the blended values."""
        scores, several = self._scores(predictions), self._layout.several
        if self.classes is None:
            return np.ascontiguousarray(scores.T) if several else scores[0]
        return self.classes[self._rule.choose(scores, self.classes, several).T]

    def _scores(self, predictions: Any) -> np.ndarray:
        given = aligned(self._pick(predictions))
        models = {name: arrays.as_frame(model, name) for name, model in given.items()}
        layout = self._layout
        if not arrays.is_table(predictions):  # in a table of models, the headers name models and not classes
            layout = layout.with_headers_of(models, self.classes)
        outputs = layout.scale(layout.stack(models, self.classes), self.kept, self.classes)
        return self._rule.scores(outputs, layout.normalised)

    def _pick(self, predictions: Any) -> dict[str, Any]:
        models, named = arrays.split_models(predictions)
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
            "steps": _steps.to_json(self._steps),
            "cuts": self._cuts and _steps.to_json(self._cuts),
            # The order is stated apart from the weights, since tools that rewrite JSON may sort its keys.
            "models": self.names,
            "inputs": vars(self._layout),
            "files": self._files and vars(self._files),
        }
        write_atomically(path, (json.dumps(content, indent=2, ensure_ascii=False) + "\n").encode())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Blend":
        """Read what `save` wrote. Raises ValueError for any other file."""
        try:
            return cls._from_content(json.loads(Path(path).read_bytes()))
        except (ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else error
            raise ValueError(f"{os.fspath(path)} does not hold saved weights: {cause}") from None

    @classmethod
    def _from_content(cls, content: Any) -> "Blend":
        if content["format"] != _FORMAT:
            raise ValueError(f"its format is not {_FORMAT}")
        while content["version"] in _UPGRADES:
            content = _UPGRADES[content["version"]](content)
        if content["version"] != _VERSION:
            raise ValueError(f"its version is {content['version']!r}, not up to {_VERSION}: upgrade asktell")
        names, layout = tuple(content["models"]), Layout(**content["inputs"])
        weights = np.array([content["weights"][name] for name in names], float)
        classes = None if content["classes"] is None else np.array(content["classes"])
        width = layout.columns if layout.several else 1 if classes is None or layout.ordinal else len(classes)
        if weights.shape[1:] not in ((), (width,)) or not np.allclose(weights.sum(axis=0), 1, atol=1e-3):
            raise ValueError("the weights must be one per model, or per model and class, and sum to 1")
        if layout.columns not in (width, 1 if width == 2 else width):
            raise ValueError("its classes do not match its number of columns")
        score = np.nan if content["score"] is None else float(content["score"])
        facts = content["metric"], content["method"], score
        steps, cuts = tuple(map(_steps.from_json, content["steps"])), content["cuts"]
        files = content["files"] and FileLayout(**content["files"])
        blend = cls(weights, names, classes, *facts, layout, steps, cuts and _steps.from_json(cuts), files)
        # Blending one made-up row shows whether the parts fit together.
        probe = np.full((len(names), layout.columns), 1 / max(layout.columns, 2))
        with np.errstate(all="ignore"):
            outputs = layout.scale(probe[:, :, None], names, classes)
            scores = blend._rule.scores(outputs, layout.normalised)
        cuts_fit = not blend._cuts or len(blend._cuts.cuts) + 1 == len(content["classes"])
        if not (np.isfinite(scores).all() and cuts_fit):
            raise ValueError("its steps do not fit its weights and classes")
        return blend
