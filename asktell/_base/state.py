"""Objects <-> a JSON tree plus one flat array per dtype.

Class and attribute names are part of the checkpoint format: changing one needs a step in `_migrations`.
"""

import importlib
import math
from collections.abc import Callable, Mapping
from typing import Any, SupportsIndex

import numpy as np

VERSION = 3  # of checkpoints, and of the optimisers in studies and pickles

_CLASSES: dict[str, type] = {}


class Stateful:
    """An object that a checkpoint restores from its attributes, without calling any of its code.

    Attributes may be arrays, numbers, text, None, numpy generators, other such objects, and lists, tuples and
    dicts of these. No attribute may be a view that is written through, since it comes back as a copy.
    """

    def __init_subclass__(cls) -> None:
        name = _class_name(cls)
        known = _CLASSES.get(name, cls)
        if known.__module__ != cls.__module__:
            raise TypeError(f"{cls.__module__} and {known.__module__} both define {name}")
        _CLASSES[name] = cls

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        """Pickles name a private class as checkpoints do, without its module."""
        kind = type(self)
        package, private, _ = kind.__module__.partition("._")
        if not private or not _is_ours(kind):
            return super().__reduce_ex__(protocol)
        return unpickle, (package, kind.__name__), self.__getstate__()

    def __getstate__(self) -> Any:
        return self._saved()

    def _saved(self) -> dict[str, Any]:
        """The attributes to save."""
        return vars(self)


def unpickle(package: str, name: str) -> Any:
    """An instance without attributes, for pickle to fill. Importing `package` defines its class."""
    importlib.import_module(package)
    if name not in _CLASSES:
        raise UnavailableError(f"the pickle uses the class {name}, which is not known here: upgrade asktell")
    return object.__new__(_CLASSES[name])


unpickle.__module__ = "asktell"


def known_class(name: str) -> type | None:
    return _CLASSES.get(name)


def alias(former_name: str, kind: type) -> None:
    """Load objects that were saved under `former_name` as `kind`."""
    _CLASSES[former_name] = kind


class UnavailableError(ValueError):
    """The state refers to a function or class of the user's that is not at hand."""


def _is_ours(cls: type) -> bool:
    return cls.__module__.partition(".")[0] == "asktell"


def _class_name(cls: type) -> str:
    # The library's classes go by their bare names, so that they can move between modules.
    if _is_ours(cls):
        return cls.__name__
    return f"{cls.__module__.replace('__mp_main__', '__main__')}.{cls.__qualname__}"


class Encoder:
    """Turns values into JSON, collecting their arrays on the side."""

    def __init__(self) -> None:
        self._pieces: dict[str, list[np.ndarray]] = {}
        self._sizes: dict[str, int] = {}
        self._seen: dict[int, int] = {}

    def arrays(self) -> dict[str, np.ndarray]:
        return {dtype: np.concatenate(pieces) for dtype, pieces in self._pieces.items()}

    def encode(self, value: Any) -> Any:
        kind = type(value)
        if value is None or kind in (bool, int, str):
            return value
        if kind is float:
            return value if math.isfinite(value) else {"float": repr(value)}
        if kind is list:
            if all(type(item) is float for item in value) and math.isfinite(sum(value)):
                return value.copy()  # long lists of floats would otherwise dominate a study's commit
            return [self.encode(item) for item in value]
        if kind is tuple:
            return {"tuple": [self.encode(item) for item in value]}
        if kind is dict:
            return {"dict": [[self.encode(key), self.encode(item)] for key, item in value.items()]}
        if kind is complex:
            return {"complex": repr(value)}
        if isinstance(value, np.number | np.bool_):
            return {"scalar": self._store(np.asarray(value))}
        if id(value) in self._seen:
            return {"same": self._seen[id(value)]}
        self._seen[id(value)] = len(self._seen)
        if kind is np.ndarray and value.dtype.kind in "biufc":
            return {"array": self._store(value)}
        if kind is np.random.Generator and isinstance(value.bit_generator, np.random.PCG64):
            return {"generator": value.bit_generator.state}
        if isinstance(value, Stateful):
            attributes = {name: self._attribute(name, item) for name, item in value._saved().items()}
            return {"object": [_class_name(kind), attributes]}
        raise ValueError(
            f"cannot save {value!r:.80}: a checkpoint holds numbers, text, None, numeric arrays, "
            "and lists, tuples and dicts of these"
        )

    def _attribute(self, name: str, value: Any) -> Any:
        if callable(value) and not isinstance(value, Stateful):
            return {"function": [name, getattr(value, "__name__", type(value).__name__)]}
        return self.encode(value)

    def _store(self, array: np.ndarray) -> list[Any]:
        # The memory order is kept because it decides how matrix products round.
        order: Any = "F" if array.flags.f_contiguous and not array.flags.c_contiguous else "C"
        dtype = f"{array.dtype.kind}{array.dtype.itemsize}"
        start = self._sizes.get(dtype, 0)
        self._sizes[dtype] = start + array.size
        self._pieces.setdefault(dtype, []).append(array.ravel(order))
        return [dtype, start, array.shape, order]


class Decoder:
    """The inverse of `Encoder`. It builds only `Stateful` classes; `look_for` may define one that is missing."""

    def __init__(
        self,
        arrays: Mapping[str, np.ndarray],
        functions: Mapping[str, Callable[..., Any]],
        look_for: Callable[[str], None],
    ) -> None:
        self._look_for = look_for
        self._arrays = arrays
        self._functions = functions
        self._seen: list[Any] = []

    def decode(self, node: Any) -> Any:
        if isinstance(node, list):
            return [self.decode(item) for item in node]
        if not isinstance(node, dict):
            return node
        ((kind, content),) = node.items()
        match kind:
            case "array":
                return self._remember(self._fetch(*content))
            case "object":
                return self._build(*content)
            case "same":
                return self._seen[content]
            case "scalar":
                return self._fetch(*content)[()]
            case "float":
                return float(content)
            case "complex":
                return complex(content)
            case "tuple":
                return tuple(self.decode(content))
            case "dict":
                return dict(self.decode(content))
            case "generator":
                generator = np.random.Generator(np.random.PCG64(0))
                generator.bit_generator.state = content
                return self._remember(generator)
            case "function":
                return self._function(*content)
        raise ValueError(f"unknown entry {kind!r}")

    def _remember(self, value: Any) -> Any:
        self._seen.append(value)
        return value

    def _fetch(self, dtype: str, start: int, shape: list[int], order: Any) -> np.ndarray:
        flat = self._arrays[dtype][start : start + math.prod(shape)]
        return flat.reshape(shape, order=order).astype(dtype, order=order)

    def _build(self, name: str, attributes: dict[str, Any]) -> Any:
        if name not in _CLASSES:
            self._look_for(name)
        if name not in _CLASSES:
            advice = "install its package, or import it before loading" if "." in name else "upgrade asktell"
            raise UnavailableError(f"it uses the class {name}, which is not known here: {advice}")
        instance: Any = self._remember(object.__new__(_CLASSES[name]))
        vars(instance).update({key: self.decode(item) for key, item in attributes.items()})
        return instance

    def _function(self, role: str, name: str) -> Callable[..., Any]:
        if role not in self._functions:
            raise UnavailableError(f"it uses your function {name}, and holds no code: pass {role}={name}")
        return self._functions[role]
