"""Branches, loops and calls, where the lanes may disagree.

A condition that is the same in all lanes becomes a jump. Under any other, both branches run in
turn, each with a mask of its lanes. An assignment then changes only those lanes, and `break`,
`continue` and `return` take lanes out of the mask. No code with an effect runs on an empty mask.
"""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from streamnv.kernels.compile.vector.builder import Block, type_of
from streamnv.kernels.compile.vector.memory import MemoryAccess
from streamnv.kernels.compile.vector.values import (
    CompileError,
    Number,
    Value,
    is_blank,
    is_same,
    is_varying,
    joined,
    leaves,
    mapped,
    shape_of,
    with_unknown_numbers,
)

Variables = dict[str, Value]
Arrival = tuple[Block, Variables]  # a block that will end in a jump, and its variables
Action = Callable[[], None]
# Variables of the compiler's own begin with @.
MASK, RESULT = "@mask", "@result"
RUNNING = "@running"  # the lanes that have not returned


@dataclass
class Loop:
    staying: str  # the variable with the lanes that have not left it
    depth: int
    diverges: bool  # some lanes may leave it or skip ahead while others go on
    breaks: list[Arrival] = field(default_factory=list)
    continues: list[Arrival] = field(default_factory=list)


@dataclass
class Frame:
    """One call of a step."""

    variables: Variables | None  # None where the code cannot be reached
    depth: int = 0  # of the conditions, within this call, on which the lanes may disagree
    depths: dict[str, int] = field(default_factory=dict)  # at which each variable was defined
    loops: list[Loop] = field(default_factory=list)
    returns: list[Arrival] = field(default_factory=list)


class Flow(MemoryAccess):
    def __init__(self, declarations: dict[str, str], known_loops: dict[Hashable, Any]) -> None:
        super().__init__(declarations)
        self.frame, self._known_loops = Frame({MASK: True}), known_loops

    @property
    def variables(self) -> Variables:
        assert self.frame.variables is not None
        return self.frame.variables

    @property
    def mask(self) -> Value:
        return self.variables[MASK]

    @mask.setter
    def mask(self, mask: Value) -> None:
        self.variables[MASK] = mask

    @property
    def is_running(self) -> bool:
        return self.frame.variables is not None and self.mask is not False

    def assign(self, name: str, value: Value) -> None:
        frame = self.frame
        if name in self.variables and frame.depths.get(name, 0) < frame.depth:
            value = self.select(self.mask, value, self.variables[name])
        else:
            frame.depths[name] = frame.depth
        self.variables[name] = value

    def keep_only(self, live: frozenset[str]) -> None:
        self.frame.variables = {
            name: value for name, value in self.variables.items() if name in live or name[0] == "@"
        }

    def _set_depth(self, depth: int) -> None:
        self.frame.depth = depth
        self.frame.depths = {name: min(before, depth) for name, before in self.frame.depths.items()}

    def _jump_to(self, arrivals: list[Arrival]) -> None:
        if self.frame.variables is not None:
            arrivals.append((self.block, self.variables))
            self.frame.variables = None

    def _land(self, arrivals: list[Arrival]) -> None:
        """Go on from where the arrivals meet."""
        self._jump_to(arrivals)
        if len(arrivals) < 2:
            self.block, self.frame.variables = arrivals[0] if arrivals else (self.block, None)
            return
        shapes: Variables = {}
        for name in dict.fromkeys(name for _, held in arrivals for name in held):
            first, *others = (held[name] for _, held in arrivals if name in held)
            try:
                for other in others:
                    first = joined(first, other)
            except CompileError:
                continue  # no later statement may read it
            shapes[name] = first if len(others) + 1 == len(arrivals) else shape_of(first)
        meeting = self.new_block()
        variables, phis = self.with_names(shapes)
        self._connect(arrivals, meeting, shapes, phis)
        self.start(meeting)
        self.frame.variables = variables

    def with_names(self, shapes: Variables) -> tuple[Variables, list[Number]]:
        """The shapes with a new name in each blank, and those Numbers in order."""
        phis: list[Number] = []

        def named(leaf: Value) -> Value:
            if is_blank(leaf):
                phis.append(leaf := replace(leaf, code=self.new_name()))
            return leaf

        return {name: mapped(named, shape) for name, shape in shapes.items()}, phis

    def _connect(
        self, arrivals: list[Arrival], meeting: Block, shapes: Variables, phis: list[Number]
    ) -> None:
        sources = []
        for self.block, held in arrivals:
            codes = [
                f"[{self.code(leaf, like) if name in held else 'zeroinitializer'}"
                for name, shape in shapes.items()
                for like, leaf in zip(leaves(shape), leaves(held.get(name, shape)), strict=True)
                if is_blank(like)
            ]
            sources.append([f"{code}, %{self.block.label}]" for code in codes])
            self.write(f"br label %{meeting.label}")
        meeting.lines[:0] = [
            f"{phi.code} = phi {type_of(phi)} {', '.join(options)}"
            for phi, *options in zip(phis, *sources, strict=True)
        ]

    def _split(self, condition: Value) -> Arrival:
        """Go on where the condition holds. Gives the way on where it does not."""
        yes, no = self.new_block(), self.new_block()
        flag = self.code(condition, Number(bool))
        self.write(f"br i1 {flag}, label %{yes.label}, label %{no.label}")
        self.blocks.append(no)
        self.start(yes)
        return no, dict(self.variables)

    def branch(self, condition: Value, then: Action, otherwise: Action, cheap: bool) -> None:
        """`cheap` branches have no effect and cannot fail, so they may run on an empty mask."""
        if not isinstance(condition, Number):
            return then() if condition else otherwise()
        if not condition.varying:
            ends: list[Arrival] = []
            other_way, depths = self._split(condition), dict(self.frame.depths)
            then()
            self._jump_to(ends)
            self.block, self.frame.variables = other_way
            depths, self.frame.depths = self.frame.depths, self.frame.depths | depths
            otherwise()
            self.frame.depths |= {
                name: min(depth, self.frame.depths[name]) for name, depth in depths.items()
            }
            return self._land(ends)
        outer, depth, remaining, shrank = self.mask, self.frame.depth, False, False
        for action, holds in ((then, condition), (otherwise, self.negated(condition))):
            self.mask = taken = self.both(outer, holds)
            self.frame.depth = depth + 1
            self.if_any_lane(action, cheap)
            self._set_depth(depth)
            remaining, shrank = self.either(remaining, self.mask), shrank or self.mask is not taken
        self.mask = remaining if shrank else outer

    def if_any_lane(self, action: Action, cheap: bool = False) -> None:
        if cheap or action is nothing or not isinstance(self.mask, Number):
            return action()
        skipped = [self._split(self.in_any_lane(self.mask))]
        action()
        emptied = self.frame.variables is not None and self.mask is False
        self._land(skipped)
        if emptied:
            self.mask = False

    def loop(
        self,
        key: Hashable,
        assigned: Iterable[str],
        iterate: Action,
        diverges: bool = False,
        outliving: str = "",
    ) -> None:
        """Repeat `iterate`, which begins with `go_on_if`, until no lane is left in the loop.

        The kinds of the variables at its head depend on those at its end, so it is written again
        until the two agree. Of the variables that it defines, only `outliving` can be read later.
        """
        frame, staying = self.frame, f"@staying{len(self.frame.loops)}"
        self.variables[staying] = self.mask
        entry, entered, depth = self.block, self.variables, frame.depth
        key = key, depth, repr([(name, shape_of(value)) for name, value in entered.items()])
        guess = {name: with_unknown_numbers(entered[name]) for name in assigned if name in entered}
        changing, diverges = self._known_loops.get(key, (guess, diverges))
        blocks, returns, depths = len(self.blocks), len(frame.returns), dict(frame.depths)
        fetched = self._fetched
        while True:
            self._fetched = set(fetched)
            loop, head = Loop(staying, depth + diverges, diverges), self.new_block()
            shapes = {
                name: joined(shape, entered.get(name, shape)) for name, shape in changing.items()
            }
            at_head, phis = self.with_names(shapes)
            at_head = entered | at_head
            self.start(head)
            frame.variables, frame.depth = dict(at_head), loop.depth
            frame.loops.append(loop)
            iterate()
            self._land(loop.continues)
            frame.loops.pop()
            wider = self._widened_by_iteration(changing, at_head, outliving)
            if loop.diverges == diverges and is_same(
                *(tuple(s.items()) for s in (wider, changing))
            ):
                break
            changing, diverges, frame.depths = wider, loop.diverges, dict(depths)
            del self.blocks[blocks:], frame.returns[returns:]
        self._known_loops[key] = changing, diverges
        again: list[Arrival] = []
        self._jump_to(again)
        self._connect([(entry, entered), *again], head, shapes, phis)
        self._land(loop.breaks)
        self._set_depth(depth)
        if frame.variables is not None:
            self.mask, running = entered[MASK], self.variables[RUNNING]
            if running is not entered[RUNNING]:
                self.mask = self.both(self.mask, running)
            del self.variables[staying]

    def _widened_by_iteration(
        self, changing: Variables, at_head: Variables, outliving: str
    ) -> Variables:
        wider = dict(changing)
        for name, value in (self.frame.variables or {}).items():
            if name in at_head and name != MASK and not is_same(value, at_head[name]):
                wider[name] = shape_of(joined(at_head[name], value))
            elif name in (RESULT, outliving) and name not in at_head:
                wider[name] = shape_of(value)
        return wider

    def go_on_if(self, condition: Value) -> None:
        """At the head of a loop: the lanes for which the condition fails leave it."""
        loop = self.frame.loops[-1]
        loop.diverges |= is_varying(condition)
        if loop.diverges:
            staying = self.variables[loop.staying]
            if is_varying(condition):
                staying = self.variables[loop.staying] = self.both(staying, condition)
                condition = True
            self.mask, condition = staying, self.both(condition, self.in_any_lane(staying))
        if condition is not True:
            loop.breaks.append(self._split(condition))

    def leave_loop(self, for_good: bool) -> None:
        """`break`, or else `continue`."""
        loop = self.frame.loops[-1]
        if self.frame.depth == loop.depth and not loop.diverges:
            return self._jump_to(loop.breaks if for_good else loop.continues)
        loop.diverges = True
        self._retire_lanes([loop.staying] * for_good)

    def leave_call(self, result: Value) -> None:
        if RESULT in self.variables:
            result = self.select(self.mask, result, self.variables[RESULT])
        self.variables[RESULT] = result
        if self.frame.depth == 0:
            return self._jump_to(self.frame.returns)
        for loop in self.frame.loops:
            loop.diverges = True
        self._retire_lanes([RUNNING, *(loop.staying for loop in self.frame.loops)])

    def _retire_lanes(self, masks: list[str]) -> None:
        for name in masks:
            self.variables[name] = self.both(self.variables[name], self.negated(self.mask))
        self.mask = False

    def in_call(self, variables: Variables, body: Action) -> Value:
        """Write a call's body in place, and give its result."""
        caller, mask = self.frame, self.mask
        self.frame = Frame(variables | {MASK: mask, RUNNING: mask})
        body()
        for _, held in self.frame.returns:
            for name in set(held) - {RESULT}:
                del held[name]
        if self.frame.variables is not None:
            self.frame.variables = {RESULT: self.variables.get(RESULT)}
        self._land(self.frame.returns)
        if RESULT not in self.variables:
            raise CompileError("a step returns values of different kinds")
        result, self.frame = self.variables[RESULT], caller
        return result


def nothing() -> None:
    pass
