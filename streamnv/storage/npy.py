"""Arrays as NumPy's .npy, compressed and never with pickles."""

import io
from functools import lru_cache

import numpy as np
import zstandard
from numpy.lib import format as npy

from streamnv.numeric import copy_fields

_LEVEL = -1  # writing to disk takes longer than this, even for what hardly shrinks


def to_npy(array: np.ndarray, kind: np.dtype) -> bytes:
    """Records get the fields of `kind`, and integers the least size that holds them."""
    if kind.names:
        copy_fields(array, stored := np.empty(array.shape, kind), kind.names)
    elif kind.kind == "i" and array.size and array.min() >= 0:
        stored = array.astype(np.min_scalar_type(array.max()))
    else:
        stored = np.ascontiguousarray(array)
    plain = b"".join([_header(stored.dtype, stored.shape), stored.reshape(-1).view(np.uint8).data])
    return zstandard.compress(plain, _LEVEL)


def from_npy(content: bytes) -> np.ndarray:
    """It is read-only. Formats 1 to 3 were not compressed."""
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
