"""Arrays and outputs as the values of SQLite columns."""

import json
import zlib
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from asktell.study._storage.database import Database

TEXT_LIMIT = 100_000  # characters of a message or an output
MAX_OUTPUTS = 10_000  # of one result
_LONGEST_LIST = 32  # a longer list of numbers is stored as a vector


def pack(array: np.ndarray) -> bytes:
    return _with_checksum(array.astype("<f8", copy=False).tobytes())


def _with_checksum(content: bytes) -> bytes:
    return content + zlib.crc32(content).to_bytes(4, "little")


def unpack(database: Database, blobs: Sequence[bytes], width: int) -> np.ndarray:
    # The CRC-32 of anything that ends with its own CRC-32 is this constant.
    size, residue = 8 * width + 4, 0x2144DF1C
    if not all(type(blob) is bytes and len(blob) == size and zlib.crc32(blob) == residue for blob in blobs):
        raise database.damaged("a point or a result does not match its checksum")
    rows = np.frombuffer(b"".join(blobs), [("numbers", "<f8", (width,)), ("checksum", "<u4")])
    return rows["numbers"].astype(float)


def split_outputs(outputs: Mapping[str, Any] | None) -> tuple[str | None, dict[str, np.ndarray]]:
    """The JSON of a result's outputs, and the long vectors among them."""
    if not outputs:
        return None, {}
    if len(outputs) > MAX_OUTPUTS:
        raise ValueError(f"a result may have {MAX_OUTPUTS:,} outputs, not {len(outputs):,}")
    short, vectors = {}, {}
    for key, value in outputs.items():
        name, value = storable(str(key)), _plain(value)
        if name and isinstance(value, list) and len(value) > _LONGEST_LIST:
            vectors[name] = np.array(value)
        else:
            short[name] = value
    return json.dumps(short), vectors


def _plain(value: Any) -> Any:
    """A number, a flag, None or a list of numbers; anything else becomes text."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, Real):
        return int(value) if isinstance(value, Integral) else float(value)
    if isinstance(value, list | tuple) and all(item is None or isinstance(item, Real) for item in value):
        return np.array(value, float).tolist()
    return storable(str(value))


def storable(text: str) -> str:
    if len(text) > TEXT_LIMIT:
        text = f"{text[: TEXT_LIMIT // 2]}\n[...]\n{text[-TEXT_LIMIT // 2 :]}"
    return text.encode(errors="replace").decode()  # file names can bring lone surrogates
