"""The functions of Python, math and NumPy that a kernel may call."""

import math
import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from streamnv.kernels.compile import language
from streamnv.kernels.compile.processor import LANES
from streamnv.kernels.compile.vector import elementary
from streamnv.kernels.compile.vector.builder import type_of
from streamnv.kernels.compile.vector.memory import MemoryAccess
from streamnv.kernels.compile.vector.values import Number, Place, Slice, Value, is_varying


def _length(code: MemoryAccess, value: Value) -> Value:
    return value.axes[0][0] if isinstance(value, Place) else len(value)


def _lane_of(code: MemoryAccess, index: Value) -> Value:
    return code.counting_from(0) if is_varying(index) else code.both(index, LANES - 1)


def _count_bits(code: MemoryAccess, bits: Number) -> Number:
    name = f"llvm.ctpop.v{LANES}i64" if bits.varying else "llvm.ctpop.i64"
    return Number(int, code.call(type_of(bits), name, (type_of(bits), bits.code)), bits.varying)


def _erfc(code: MemoryAccess, value: Value) -> Number:
    return Number(float, code.call("double", "erfc", ("double", code.code(value, Number(float)))))


def _of_floats(name: str) -> Callable[..., Value]:
    return lambda code, *values: code.of_floats(name, *values)


def _rounded(name: str) -> Callable[..., Value]:
    return lambda code, value: code.rounded(name, value)


# Each takes the code that is being written, and then the call's arguments.
PRIMITIVES: dict[Any, Callable[..., Value]] = {
    abs: MemoryAccess.absolute,
    min: lambda code, *values: reduce(code.minimum, values),
    max: lambda code, *values: reduce(code.maximum, values),
    len: _length,
    slice: lambda code, start, stop: Slice(start, stop),
    bool: lambda code, value: code.converted(value, bool),
    float: lambda code, value: code.converted(value, float),
    **dict.fromkeys((int, np.int32, np.int64, np.uint64, np.uintp), _rounded("trunc")),
    round: _rounded("rint"),
    math.floor: _rounded("floor"),
    math.ceil: _rounded("ceil"),
    np.floor: _of_floats("floor"),
    np.ceil: _of_floats("ceil"),
    math.sqrt: _of_floats("sqrt"),
    math.log2: _of_floats("log2"),
    math.copysign: _of_floats("copysign"),
    math.isnan: lambda code, value: code.apply(operator.ne, value, value),
    math.erfc: _erfc,
    language.any_lane: lambda code, flag: code.in_any_lane(code.both(code.mask, flag)),
    language.prefetch: lambda code, value: None,
    language.count_bits: _count_bits,
    language.lane_of: _lane_of,
    language.bits_of: lambda code, value: code.reinterpreted(value, int),
    language.from_bits: lambda code, value: code.reinterpreted(value, float),
}
ONE_LANE_AT_A_TIME = {math.erfc}
AS_STEPS: dict[Any, Callable[..., Any]] = {
    math.exp: elementary.exp,
    math.log: elementary.log,
    math.log1p: elementary.log1p,
    math.gcd: elementary.gcd,
}
