"""Private copies of a record, for hot loops.

The compiler must assume that any store to an array changes a shared record, and read it again.
The fields of a copy on the stack can stay in registers.
"""

from typing import Any

from numba import types
from numba.core import cgutils, config
from numba.extending import intrinsic

from streamnv.kernels.types import Record


@intrinsic
def _borrow(context: Any, record: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        copy = cgutils.alloca_once(builder, context.get_data_type(record))
        cgutils.raw_memcpy(builder, copy, arguments[0], cgutils.intp_t(record.size), 1)
        return copy

    return record(record), emit


@intrinsic
def _give_back(context: Any, record: Any, copy: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        cgutils.raw_memcpy(builder, *arguments, cgutils.intp_t(record.size), 1)
        return context.get_dummy_value()

    return types.none(record, copy), emit


def _share(record: Record, copy: Record = None) -> Record:
    return record


borrow: Any = _share if config.DISABLE_JIT else _borrow
give_back: Any = _share if config.DISABLE_JIT else _give_back
