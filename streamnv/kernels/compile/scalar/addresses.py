"""One series as a row of addresses. Unpacking an array for a kernel costs more than an update."""

from functools import cache
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils, config
from numba.extending import intrinsic

from streamnv.kernels.compile.scalar.dispatchers import USES_PRIVATE_PARTS, dispatcher_of
from streamnv.kernels.distribution.grid import GRID
from streamnv.kernels.distribution.histogram import HEAD, NODE_ROWS
from streamnv.kernels.distribution.stationary import Stationary
from streamnv.kernels.loops.one_series import update_one, update_series
from streamnv.kernels.policy.terms import TERMS
from streamnv.kernels.types import Integers, Records


def updater(state: Stationary, terms: Records, partitioning: int) -> tuple[Any, Any]:
    """A kernel of (handle, value, sold_out), and the handle. Keep these very arrays meanwhile."""
    _check_layout(state, terms)
    if config.DISABLE_JIT or not USES_PRIVATE_PARTS:
        return _update_plainly, (state, terms, partitioning)
    starts = [array.ctypes.data for array in (*state, terms)]
    handle = np.array([*starts, state.nodes.shape[2], state.rings.shape[1], partitioning], np.int64)
    return _compiled(), handle


def _update_plainly(handle: Any, value: float, sold_out: bool) -> float:
    state, terms, partitioning = handle
    return update_series(state, terms, partitioning, float(value), sold_out)


@cache
def _compiled() -> Any:
    """The compiled update. It keeps Python's lock, as releasing it costs more than the work."""
    return dispatcher_of(_update_at, nogil=False).compile(
        (types.int64[::1], types.float64, types.boolean)
    )


def _check_layout(state: Stationary, terms: Records) -> None:
    """Check that these are the arrays that the kernel assumes, since it sees only addresses."""
    heads, nodes, grids, rings = state
    expected = (
        (heads, HEAD, (1,)),
        (nodes, np.int32, (1, NODE_ROWS, *nodes.shape[-1:])),
        (grids, GRID, (1,)),
        (rings, np.float64, (1, *rings.shape[-1:])),
        (terms, TERMS, (1,)),
    )
    for array, kind, shape in expected:
        if array.dtype != kind or array.shape != shape or not array.flags.carray:
            raise TypeError(f"a series needs a plain array of {kind} with the shape {shape}")


@intrinsic
def _array(context: Any, address: Any, shape: Any, dtype: Any) -> Any:
    """`numba.carray`, which kernels without reference counts cannot call."""
    kind = types.Array(dtype.dtype, len(shape), "C")

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(kind)(context, builder)
        sizes = cgutils.unpack_tuple(builder, arguments[1])
        strides = [cgutils.intp_t(context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
        for size in sizes[:0:-1]:
            strides.insert(0, builder.mul(strides[0], size))
        data = builder.inttoptr(arguments[0], array.data.type)
        context.populate_array(
            array, data=data, shape=sizes, strides=strides, itemsize=strides[-1], meminfo=None
        )
        return array._getvalue()

    return kind(address, types.UniTuple(types.intp, len(shape)), dtype), emit


def _update_at(addresses: Integers, value: float, sold_out: bool) -> float:
    """`update_one` for the series at these addresses."""
    state = Stationary(
        _array(addresses[0], (1,), HEAD),
        _array(addresses[1], (1, NODE_ROWS, addresses[5]), np.int32),
        _array(addresses[2], (1,), GRID),
        _array(addresses[3], (1, addresses[6]), np.float64),
    )
    terms = _array(addresses[4], (1,), TERMS)
    return update_one(state, terms, addresses[7], value, sold_out)
