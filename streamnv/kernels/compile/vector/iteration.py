"""The kinds of loop: `while`, and `for` over a `range`, over `lanes` and over `distinct` values."""

import operator
from collections.abc import Callable, Hashable
from functools import partial

from streamnv.kernels.compile.processor import LANES
from streamnv.kernels.compile.vector.flow import Action, Flow
from streamnv.kernels.compile.vector.values import (
    ALL_LANES,
    CompileError,
    Number,
    Place,
    Value,
    blank,
    has_lanes,
    is_varying,
    kind_of,
    leaves,
    rebuilt,
)

Body = Callable[[Value], None]
_MOST_UNROLLED = 9


class Iteration(Flow):
    """`key` names a loop of the source, and `assigned` the variables that its body assigns."""

    def while_loop(
        self, key: Hashable, assigned: list[str], holds: Callable[[], Value], body: Action
    ) -> None:
        def iterate() -> None:
            if self.frame.loops[-1].diverges:  # the test must not run for lanes that have left
                self.go_on_if(True)
            self.go_on_if(holds())
            body()

        self.loop(key, assigned, iterate)

    def range_loop(
        self, key: Hashable, assigned: list[str], bounds: list[Value], body: Body, may_unroll: bool
    ) -> None:
        """Write a loop over a range. Where the lanes' ranges differ, one index runs through all."""
        start, stop, step = (0, *bounds, 1) if len(bounds) == 1 else (*bounds, 1)[:3]
        if type(step) is not int:
            raise CompileError("the step of a range must be constant")
        is_constant = not isinstance(start, Number) and not isinstance(stop, Number)
        if is_constant and len(range(start, stop, step)) <= _MOST_UNROLLED * may_unroll:
            for index in range(start, stop, step):
                body(index)
            return
        before = partial(self.apply, operator.lt if step > 0 else operator.gt)
        if not is_varying(start) and not is_varying(stop):
            return self._count(key, assigned, (start, stop, step), body, False)
        if abs(step) != 1:
            raise CompileError("a range that differs between lanes must have a step of 1 or -1")

        def in_own_range(index: Value) -> None:
            inside = self.both(self.negated(before(index, start)), before(index, stop))
            self.mask = self.both(self.mask, inside)
            self.if_any_lane(partial(body, index))

        some, ends = self.both(self.mask, before(start, stop)), ("smin", "smax")[::step]
        widest = [self.across_lanes(*pair, some) for pair in zip(ends, (start, stop), strict=True)]
        self._count(key, assigned, (*widest, step), in_own_range, True)

    def _count(
        self, key: Hashable, assigned: list[str], bounds: Value, body: Body, diverges: bool
    ) -> None:
        (start, stop, step), counter = bounds, f"@next{len(self.frame.loops)}"

        def iterate() -> None:
            index = self.variables[counter]
            self.go_on_if(self.less(index, stop) if step > 0 else self.less(stop, index))
            self.variables[counter] = self.add(index, step)
            body(index)

        self.variables[counter] = self.converted(start, int)
        self.loop(key, [*assigned, counter], iterate, diverges)
        if self.frame.variables is not None:
            del self.variables[counter]

    def lanes_loop(
        self, key: Hashable, assigned: list[str], begin: Value, end: Value, body: Body
    ) -> None:
        is_full = all(type(bound) is int and bound % LANES == 0 for bound in (begin, end))

        def for_tile(first: Value) -> None:
            index = self.counting_from(first)
            inside = self.both(self.negated(self.less(index, begin)), self.less(index, end))
            self.mask = True if is_full else inside
            body(index)

        outer, shared = self.mask, [name for name in assigned if name in self.variables]
        self.mask, first = True, self.both(begin, -LANES)
        stop = self.select(self.less(begin, end), end, first)
        self._count(key, assigned, (first, stop, LANES), for_tile, True)
        self.mask = outer
        for name in shared:
            if kind_of(self.variables[name]) is not bool:
                raise CompileError(f"the lanes share {name}, which is no flag")
            self.variables[name] = self.in_any_lane(self.variables[name])

    def distinct_loop(
        self, key: Hashable, assigned: list[str], value: Value, body: Body, result: str = ""
    ) -> None:
        """`result` is a variable that the body alone assigns, for use after the loop."""

        def iterate() -> None:
            self.go_on_if(True)
            staying, lane = self.frame.loops[-1].staying, self.first_lane(self.mask)
            self.mask = self.both(self.mask, self._alike(value, lane))
            self.variables[staying] = self.both(self.variables[staying], self.negated(self.mask))
            body(self._of_lane(value, lane))

        self.frame.depths[result] = self.frame.depth
        self.loop(key, assigned, iterate, diverges=True, outliving=result)

    def _alike(self, value: Value, lane: Value) -> Value:
        """The lanes whose value is that of this lane."""
        if not has_lanes(value):
            return True
        if any(leaf is ALL_LANES or _counts_up(leaf) for leaf in leaves(value)):
            return self.apply(operator.eq, self.counting_from(0), lane)
        alike = True
        for leaf in filter(is_varying, leaves(value)):
            bits = self.reinterpreted(leaf, int) if blank(leaf).kind is float else leaf
            alike = self.both(alike, self.apply(operator.eq, bits, self.in_lane(bits, lane)))
        return alike

    def _of_lane(self, value: Value, lane: Value) -> Value:
        if isinstance(value, Place):
            value = self.one_lane_of(value, lane)
        if isinstance(value, tuple):
            return rebuilt(value, [self._of_lane(part, lane) for part in value])
        return self.in_lane(value, lane)


def _counts_up(leaf: Value) -> bool:
    return is_varying(leaf) and leaf.first is not None
