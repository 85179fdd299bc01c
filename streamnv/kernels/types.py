"""The types that all kernels share."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from streamnv.domain.arrays import Flags as Flags
from streamnv.domain.arrays import Floats as Floats
from streamnv.domain.arrays import Integers as Integers
from streamnv.kernels.compile import inline

Record: TypeAlias = Any
Records: TypeAlias = NDArray[Any]

NEVER = -(2**31)  # as a period: before all others. Its negative comes after all others
TOLERANCE = 1e-9  # 0.7 / 0.1 exceeds 7 in floating point


def record(**fields: Any) -> np.dtype[Any]:
    """A record type whose fields read as attributes with the JIT on or off."""
    assert not set(fields) & set(dir(np.record)), "numpy's own attribute would hide that field"
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


@inline
def unsigned(index: Any) -> Any:
    """An index for which numba emits no check that it is negative."""
    return np.uintp(index)
