"""Python's operators on values. Those on constants are worked out at once.

No operation is fused or reordered, so every lane and every processor rounds alike.
"""

import math
import operator
from dataclasses import replace
from typing import Any

from streamnv.kernels.compile.processor import LANES
from streamnv.kernels.compile.vector.builder import Builder, constants, in_lanes, type_of
from streamnv.kernels.compile.vector.values import (
    CompileError,
    Number,
    Pointer,
    Value,
    blank,
    is_same,
    is_varying,
    kind_of,
    mapped,
)

# Each operator's instruction for integers, and that for floats.
_INSTRUCTIONS: dict[Any, tuple[str, str]] = {
    operator.add: ("add", "fadd"),
    operator.sub: ("sub", "fsub"),
    operator.mul: ("mul", "fmul"),
    operator.truediv: ("", "fdiv"),
    operator.and_: ("and", ""),
    operator.or_: ("or", ""),
    operator.xor: ("xor", ""),
    operator.lshift: ("shl", ""),
    operator.rshift: ("ashr", ""),
    operator.lt: ("icmp slt", "fcmp olt"),
    operator.le: ("icmp sle", "fcmp ole"),
    operator.gt: ("icmp sgt", "fcmp ogt"),
    operator.ge: ("icmp sge", "fcmp oge"),
    operator.eq: ("icmp eq", "fcmp oeq"),
    operator.ne: ("icmp ne", "fcmp une"),
}
_LOGICAL = (operator.and_, operator.or_, operator.xor)
_NEUTRAL = {operator.add: 0, operator.mul: 1}
_BITS = f"i{LANES}"  # a mask as one integer


class Arithmetic(Builder):
    def apply(self, operation: Any, left: Value, right: Value) -> Value:
        divides = operation in (operator.truediv, operator.floordiv, operator.mod)
        if not (isinstance(left, Number) or isinstance(right, Number) or (divides and right == 0)):
            return operation(left, right)
        if operation is operator.pow:
            return self._power(left, right)
        if operation in (operator.floordiv, operator.mod):
            quotient = self._floor_divide(left, right)
            if operation is operator.floordiv:
                return quotient
            return self.sub(left, self.mul(quotient, right))
        least = 0.0 if operation is operator.truediv else False if operation in _LOGICAL else 0
        like = blank(left, right, least)
        if (shortcut := self._shortcut(operation, left, right, like.kind)) is not None:
            return shortcut
        instruction = _INSTRUCTIONS[operation][like.kind is float]
        if not instruction:
            raise CompileError(f"{operation.__name__} takes no floats")
        operands = f"{self.typed(left, like)}, {self.code(right, like)}"
        kind = bool if "cmp" in instruction else like.kind
        result = self.emit(kind, like.varying, f"{instruction} {operands}")
        if operation is operator.add and kind is int and is_varying(left) != is_varying(right):
            counting, step = (left, right) if is_varying(left) else (right, left)
            if counting.first is not None:
                return replace(result, first=self.add(counting.first, step))
        return result

    def _shortcut(self, operation: Any, left: Value, right: Value, kind: type) -> Value:
        """Keeps masks and offsets constant where they are."""
        for known, other in ((left, right), (right, left)):
            if kind is bool and isinstance(known, bool) and operation is not operator.xor:
                return other if known == (operation is operator.and_) else known
            if kind_of(other) is int and is_same(known, _NEUTRAL.get(operation)):
                return other
            if kind is int and operation is operator.mul and is_same(known, 0):
                return 0
        return None

    def add(self, left: Value, right: Value) -> Value:
        return self.apply(operator.add, left, right)

    def sub(self, left: Value, right: Value) -> Value:
        return self.apply(operator.sub, left, right)

    def mul(self, left: Value, right: Value) -> Value:
        return self.apply(operator.mul, left, right)

    def less(self, left: Value, right: Value) -> Value:
        return self.apply(operator.lt, left, right)

    def both(self, left: Value, right: Value) -> Value:
        return self.apply(operator.and_, left, right)

    def either(self, left: Value, right: Value) -> Value:
        return self.apply(operator.or_, left, right)

    def negated(self, flag: Value) -> Value:
        return self.apply(operator.xor, self.converted(flag, bool), True)

    def minus(self, value: Value) -> Value:
        if isinstance(value, Number) and value.kind is float:
            return self.emit(float, value.varying, f"fneg {self.typed(value, value)}")
        return self.sub(0, value) if isinstance(value, Number) else -value

    def select(self, condition: Value, then: Value, otherwise: Value) -> Value:
        if not isinstance(condition, Number):
            return then if condition else otherwise

        def one_of(one: Value, other: Value) -> Value:
            if is_same(one, other):
                return one
            like = replace(blank(one, other), varying=is_varying(blank(condition, one, other)))
            choices = f"{self.typed(one, like)}, {self.typed(other, like)}"
            instruction = f"select {self.typed(condition, condition)}, {choices}"
            return self.emit(like.kind, like.varying, instruction)

        def of_leaves(one: Value, other: Value) -> Value:
            if kind_of(one) is not Pointer or is_same(one, other):
                return one_of(one, other)
            if condition.varying:
                raise CompileError("lanes choose between arrays; loop over `distinct` instead")
            choices = f"ptr {one.code}, ptr {other.code}"
            return self.emit(Pointer, False, f"select i1 {condition.code}, {choices}")

        return mapped(of_leaves, then, otherwise)

    def minimum(self, left: Value, right: Value) -> Value:
        return self.select(self.less(right, left), right, left)

    def maximum(self, left: Value, right: Value) -> Value:
        return self.select(self.less(left, right), right, left)

    def absolute(self, value: Value) -> Value:
        if kind_of(value) is float:
            return self.of_floats("fabs", value)
        return self.maximum(value, self.minus(value))

    def of_floats(self, name: str, *values: Value) -> Number:
        """One of LLVM's functions of floats."""
        like = blank(0.0, *values)
        typed = [(type_of(like), self.code(value, like)) for value in values]
        suffix = f"v{LANES}f64" if like.varying else "f64"
        return replace(like, code=self.call(type_of(like), f"llvm.{name}.{suffix}", *typed))

    def rounded(self, name: str, value: Value) -> Value:
        """The value rounded to an integer, by floor, ceil, trunc or rint."""
        if kind_of(value) is not float:
            return self.converted(value, int)
        if not isinstance(value, Number):
            return getattr(math, name, round)(value)
        whole = self.of_floats(name, value)
        return replace(self.converted(whole, int), as_float=self.add(whole, 0.0))  # never -0.0

    def reinterpreted(self, value: Value, kind: type) -> Number:
        like, result = blank(value), Number(kind, "", is_varying(value))
        code = self.raw(f"bitcast {self.typed(value, like)} to {type_of(result)}")
        return replace(result, code=code)

    def _power(self, base: Value, exponent: Value) -> Value:
        if type(exponent) is not int or exponent < 1:
            return self.of_floats("pow", base, exponent)
        if exponent == 1:
            return base
        half = self._power(self.mul(base, base), exponent // 2)
        return self.mul(base, half) if exponent % 2 else half

    def _floor_divide(self, left: Value, right: Value) -> Value:
        like = blank(left, right, 0)
        if like.kind is float:
            return self.of_floats("floor", self.apply(operator.truediv, left, right))
        if type(right) is int and right > 0 and right.bit_count() == 1:
            return self.apply(operator.rshift, left, right.bit_length() - 1)
        divisor = self.select(self.apply(operator.eq, right, 0), 1, right)  # as idle lanes may be
        operands = f"{self.typed(left, like)}, {self.code(divisor, like)}"
        quotient = self.emit(int, like.varying, f"sdiv {operands}")
        rest = self.sub(left, self.mul(quotient, divisor))
        signs_differ = self.less(self.apply(operator.xor, rest, divisor), 0)
        return self.sub(quotient, self.both(self.converted(rest, bool), signs_differ))

    def counting_from(self, first: Value) -> Number:
        """`first` in lane 0, and one more in each further lane."""
        return self.add(replace(constants(list(range(LANES)), int), first=0), first)

    def in_any_lane(self, mask: Value) -> Value:
        if not is_varying(mask):
            return mask
        return self.emit(bool, False, f"icmp ne {_BITS} {self._bits(mask)}, 0")

    def first_lane(self, mask: Value) -> Value:
        if not is_varying(mask):
            return 0
        bits = self.raw(f"zext {_BITS} {self._bits(mask)} to i64")
        return Number(int, self.call("i64", "llvm.cttz.i64", ("i64", bits), ("i1", "true")))

    def _bits(self, mask: Number) -> str:
        return self.raw(f"bitcast {type_of(mask)} {mask.code} to {_BITS}")

    def in_lane(self, value: Value, lane: Value) -> Value:
        if not is_varying(value):
            return value
        if value.first is not None:
            return self.add(value.first, lane)
        index = self.typed(lane, Number(int))
        return self.emit(value.kind, False, f"extractelement {self.typed(value, value)}, {index}")

    def across_lanes(self, name: str, value: Value, mask: Value) -> Value:
        """The smin or the smax of the integers in the mask's lanes."""
        if not is_varying(value):
            return value
        masked = self.select(mask, value, 2**62 if name == "smin" else -(2**62))
        vector = in_lanes("i64"), self.code(masked, Number(int, "", True))
        return Number(int, self.call("i64", f"llvm.vector.reduce.{name}.v{LANES}i64", vector))
