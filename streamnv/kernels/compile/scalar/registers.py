"""Private copies of a record, for hot loops.

The compiler must assume that any store to an array changes a shared record, and read it again.
The fields of a copy on the stack can stay in registers.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from streamnv.kernels.compile.language import borrow, give_back


@type_callable(borrow)
def _type_of_copy(context: Any) -> Any:
    return lambda record: record


@lower_builtin(borrow, types.Record)
def _borrow(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    (record,) = signature.args
    copy = cgutils.alloca_once(builder, context.get_data_type(record))
    cgutils.raw_memcpy(builder, copy, arguments[0], cgutils.intp_t(record.size), 1)
    return copy


@type_callable(give_back)
def _type_of_nothing(context: Any) -> Any:
    return lambda record, copy: types.none


@lower_builtin(give_back, types.Record, types.Record)
def _give_back(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    cgutils.raw_memcpy(builder, *arguments, cgutils.intp_t(signature.args[0].size), 1)
    return context.get_dummy_value()
