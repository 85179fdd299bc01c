"""Arrays as NumPy's .npy, compressed and never with pickles."""

import io
from functools import lru_cache
from typing import Any

import numpy as np
import zstandard
from numpy.lib import format as npy

from streamnv.domain.arrays import copied

_LEVEL = -1  # so quick that compressing costs less than the writing that it saves


def to_npy(array: np.ndarray, kind: np.dtype) -> bytes:
    """The array's compressed bytes. Records keep the fields of `kind`; integers shrink."""
    stored = np.ascontiguousarray(array)
    if kind.names:
        described, unused = _only(array.dtype, kind.names)
        stored = copied(stored) if len(unused) else stored
        stored.reshape(-1, 1).view(np.uint8)[:, unused] = 0  # so that equal states have equal bytes
        stored = stored.view(described)
    elif kind.kind == "i" and array.size and array.min() >= 0:
        stored = array.astype(np.min_scalar_type(array.max()))
    compressor = zstandard.ZstdCompressor(_LEVEL).compressobj(
        len(header := _header(stored.dtype, stored.shape)) + stored.nbytes
    )
    return (
        compressor.compress(header)
        + compressor.compress(stored.reshape(-1).view(np.uint8).data)
        + compressor.flush()
    )


@lru_cache(maxsize=64)
def _only(kind: np.dtype, names: tuple[str, ...]) -> tuple[np.dtype, np.ndarray]:
    """The type with only these fields in their places, and the bytes that they leave unused."""
    assert kind.fields
    fields = sorted((kind.fields[name][1], name) for name in names)
    unused = np.ones(kind.itemsize, bool)
    for offset, name in fields:
        unused[offset : offset + kind[name].itemsize] = False
    offsets, ordered = zip(*fields, strict=True)
    formats = [(kind[name].base.str, kind[name].shape) for name in ordered]
    layout: Any = {"names": ordered, "formats": formats, "offsets": offsets}
    return np.dtype(layout | {"itemsize": kind.itemsize}), np.flatnonzero(unused)


def from_npy(content: bytes) -> np.ndarray:
    """A read-only array from stored bytes. Formats 1 to 3 were not compressed."""
    if content.startswith(zstandard.FRAME_HEADER):
        content = zstandard.decompress(content)
    size = 10 + int.from_bytes(content[8:10], "little")
    shape, is_fortran, kind = _parsed(content[:size])
    return np.ndarray(shape, kind, content, size, order="F" if is_fortran else "C")


@lru_cache(maxsize=1024)
def _header(kind: np.dtype, shape: tuple[int, ...]) -> bytes:
    described = {"descr": npy.dtype_to_descr(kind), "fortran_order": False, "shape": shape}
    npy.write_array_header_1_0(buffer := io.BytesIO(), described)
    return buffer.getvalue()


@lru_cache(maxsize=1024)
def _parsed(header: bytes) -> tuple[tuple[int, ...], bool, np.dtype]:
    buffer = io.BytesIO(header)
    npy.read_magic(buffer)
    shape, is_fortran, kind = npy.read_array_header_1_0(buffer)
    if kind.hasobject:
        raise ValueError("an array of objects")
    return shape, is_fortran, kind
