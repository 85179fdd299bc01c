"""Python's statements and expressions, one by one, as code."""

import ast
import builtins
import operator
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import partial
from typing import Any

import numpy as np

from streamnv.kernels.compile.language import INLINE, PER_LANE, STEPS, ByType, distinct, lanes
from streamnv.kernels.compile.vector.arguments import field_of
from streamnv.kernels.compile.vector.builder import type_of
from streamnv.kernels.compile.vector.flow import Action, nothing
from streamnv.kernels.compile.vector.iteration import Iteration
from streamnv.kernels.compile.vector.library import AS_STEPS, ONE_LANE_AT_A_TIME, PRIMITIVES
from streamnv.kernels.compile.vector.syntax import (
    OPERATORS,
    StepSource,
    assigned_in,
    has_exits,
    is_cheap,
    source_of,
)
from streamnv.kernels.compile.vector.values import (
    ArgumentTable,
    CompileError,
    Number,
    Place,
    Pointer,
    Slice,
    Value,
    blank,
    has_lanes,
    is_blank,
    is_varying,
    kind_of,
    leaves,
    mapped,
    rebuilt,
    shape_of,
)

ENTRY = "kernel"
_COUNTING = "counting"  # in a subroutine's signature: lanes that count up from the number after it


@dataclass
class Module:
    """One kernel with its subroutines."""

    declarations: dict[str, str] = field(default_factory=dict)
    definitions: list[str] = field(default_factory=list)
    subroutines: dict[Hashable, tuple[str, Value]] = field(default_factory=dict)
    known_loops: dict[Hashable, Any] = field(default_factory=dict)


def translated(kernel: Callable[..., Any], described: Any) -> str:
    """A module whose ENTRY takes the table of the arguments, and returns the kernel's integer."""
    module, table = Module(), ArgumentTable(described, Number(Pointer, "%table"))
    code = Translator(module)
    result = code.inlined(
        kernel, [field_of(code, table, at) for at in range(len(described.fields))]
    )
    code.write(f"ret {code.typed(0 if result is None else result, Number(int))}")
    entry = f"define i64 @{ENTRY}(ptr %table) nounwind {{\n{code.text()}\n}}"
    return "\n".join([*module.declarations.values(), *module.definitions, entry])


class Translator(Iteration):
    source: StepSource

    def __init__(self, module: Module) -> None:
        super().__init__(module.declarations, module.known_loops)
        self.module = module

    def inlined(self, step: Callable[..., Any], arguments: list[Value]) -> Value:
        caller, self.source = getattr(self, "source", None), source_of(step)
        variables = dict(zip(self.source.parameters, arguments, strict=True))
        result = self.in_call(variables, partial(self.run, self.source.definition.body))
        self.source = caller or self.source
        return result

    def run(self, block: list[ast.stmt]) -> None:
        for number, statement in enumerate(block, 1):
            mask, step = self.mask, self.source.function
            try:
                self._statement(statement)
            except CompileError as error:
                error.add_note(f"in {step.__qualname__}, line {statement.lineno}")
                raise error.with_traceback(None) from None  # the notes say more than our own frames
            if not self.is_running:
                return
            if self.mask is not mask and (rest := block[number:]):
                return self.if_any_lane(partial(self.run, rest), all(map(is_cheap, rest)))

    def _statement(self, statement: ast.stmt) -> None:
        if isinstance(statement, ast.If | ast.For | ast.While) and self.frame.depth == 0:
            self.keep_only(self.source.live[statement])
        elif isinstance(statement, ast.If | ast.For | ast.While):  # other lanes may need the rest
            local = {name for name, depth in self.frame.depths.items() if depth == self.frame.depth}
            self.keep_only(self.source.live[statement] | (set(self.variables) - local))
        match statement:
            case ast.Assign(targets, value):
                result = self.value(value)
                for target in targets:
                    self._bind(target, result)
            case ast.AugAssign(ast.Name(name), op, value):
                old = self._named(name)
                self.assign(name, self.apply(OPERATORS[type(op)], old, self.value(value)))
            case ast.AugAssign(target, op, value):
                old = self.load(place := self._place(target))
                self.store(place, self.apply(OPERATORS[type(op)], old, self.value(value)))
            case ast.Expr(value):
                self.value(value)
            case ast.If(test, body, orelse):
                otherwise = partial(self.run, orelse) if orelse else nothing
                cheap = all(map(is_cheap, body + orelse))
                self.branch(self._truth(test), partial(self.run, body), otherwise, cheap)
            case ast.While(test, body, []):
                holds = partial(self._truth, test)
                self.while_loop(statement, assigned_in(statement), holds, partial(self.run, body))
            case ast.For(orelse=[]):
                self._for(statement)
            case ast.Return(value):
                self.leave_call(None if value is None else self.value(value))
            case ast.Break() | ast.Continue():
                self.leave_loop(for_good=isinstance(statement, ast.Break))
            case _:
                raise CompileError(f"a kernel cannot contain {ast.unparse(statement)}")

    def _for(self, loop: ast.For) -> None:
        def body(value: Value) -> None:
            self._bind(loop.target, value)
            self.run(loop.body)

        iterated, assigned = loop.iter, assigned_in(loop)
        called = self.value(iterated.func) if isinstance(iterated, ast.Call) else None
        if called in (range, lanes, distinct, enumerate):
            assert isinstance(iterated, ast.Call)
            arguments = self._values(iterated.args)
        else:
            called, arguments = None, [self.value(iterated)]
        if called is range:
            self.range_loop(loop, assigned, arguments, body, may_unroll=not has_exits(loop))
        elif called is lanes:
            self.lanes_loop(loop, assigned, arguments[0], arguments[1], body)
        elif called is distinct:
            self.distinct_loop(loop, assigned, arguments[0], body)
        else:
            (sequence,) = arguments

            def with_element(index: Value) -> None:
                element = self._element(sequence, index)
                body(element if called is None else (index, element))

            count = [PRIMITIVES[len](self, sequence)]
            self.range_loop(loop, assigned, count, with_element, may_unroll=not has_exits(loop))

    def _bind(self, target: ast.expr, value: Value) -> None:
        if isinstance(target, ast.Name):
            self.assign(target.id, value)
        elif isinstance(target, ast.Tuple):
            for part, element in zip(target.elts, value, strict=True):
                self._bind(part, element)
        else:
            self.store(self._place(target), value)

    def _place(self, node: ast.expr) -> Place:
        assert isinstance(node, ast.Attribute | ast.Subscript)
        index = node.attr if isinstance(node, ast.Attribute) else self.value(node.slice)
        return self._within(self.value(node.value), index)

    def _within(self, place: Place, index: Value) -> Place:
        if isinstance(index, str):
            return self.field(place, index)
        return self.indexed(place, index if type(index) is tuple else (index,))

    def _truth(self, node: ast.expr) -> Value:
        return self.converted(self.value(node), bool)

    def _values(self, nodes: list[ast.expr]) -> list[Value]:
        values: list[Value] = []
        for node in nodes:
            values += (
                self.value(node.value) if isinstance(node, ast.Starred) else [self.value(node)]
            )
        return values

    def value(self, node: ast.expr) -> Value:
        match node:
            case ast.Constant(constant):
                return constant
            case ast.Name(name):
                return self._named(name)
            case ast.Attribute(owner, name):
                return self._attribute(self.value(owner), name)
            case ast.Subscript(owner, index):
                return self._element(self.value(owner), self.value(index))
            case ast.Slice(start, stop, None):
                return Slice(*(end and self.value(end) for end in (start, stop)))
            case ast.Tuple(parts):
                return tuple(self._values(parts))
            case ast.BinOp(left, op, right):
                return self.apply(OPERATORS[type(op)], self.value(left), self.value(right))
            case ast.UnaryOp(ast.USub(), operand):
                return self.minus(self.value(operand))
            case ast.UnaryOp(ast.Not(), operand):
                return self.negated(self.value(operand))
            case ast.Compare():
                return self._compared(node)
            case ast.BoolOp(op, [first, *rest]):
                return self._short_circuit(isinstance(op, ast.Or), self.value(first), rest)
            case ast.IfExp(test, body, orelse):
                then, otherwise = partial(self.value, body), partial(self.value, orelse)
                cheap = is_cheap(body) and is_cheap(orelse)
                return self._chosen(self._truth(test), then, otherwise, cheap)
            case ast.Call(function, arguments, []):
                return self._call(self.value(function), self._values(arguments))
        raise CompileError(f"a kernel cannot contain {ast.unparse(node)}")

    def _named(self, name: str) -> Value:
        function = self.source.function
        if name in self.variables:
            return self.variables[name]
        if name in function.__code__.co_varnames:
            raise CompileError(f"{name} has no value here, or values of different kinds")
        return _constant(function.__globals__.get(name, getattr(builtins, name, None)))

    def _attribute(self, owner: Value, name: str) -> Value:
        if isinstance(owner, ArgumentTable):
            return field_of(self, owner, owner.described.kind._fields.index(name))
        if not isinstance(owner, Place):
            return _constant(getattr(owner, name))
        if name == "shape":
            return tuple(length for length, _ in owner.axes)
        return self.read(self.field(owner, name))

    def _element(self, owner: Value, index: Value) -> Value:
        if isinstance(owner, Place):
            return self.read(self._within(owner, index))
        is_table = isinstance(owner, ArgumentTable)
        if not isinstance(index, Number):
            if is_table:
                return field_of(self, owner, index)
            return owner[slice(*index) if isinstance(index, Slice) else index]
        element = self._element(owner, 0)
        for other in range(1, len(owner.described.fields if is_table else owner)):
            is_this = self.apply(operator.eq, index, other)
            element = self.select(is_this, self._element(owner, other), element)
        return element

    def _compared(self, node: ast.Compare) -> Value:
        result, left = True, self.value(node.left)
        for op, right in zip(node.ops, map(self.value, node.comparators), strict=True):
            test = OPERATORS[type(op)]
            by_identity = isinstance(op, ast.Is | ast.IsNot)
            holds = test(left, right) if by_identity else self.apply(test, left, right)
            result, left = self.both(result, holds), right
        return result

    def _short_circuit(self, is_or: bool, first: Value, rest: list[ast.expr]) -> Value:
        if not rest:
            return first

        def later() -> Value:
            return self._short_circuit(is_or, self.value(rest[0]), rest[1:])

        def decided() -> Value:
            return is_or if kind_of(first) is bool else first

        holds = self.converted(first, bool)
        undecided = self.negated(holds) if is_or else holds
        return self._chosen(undecided, later, decided, all(map(is_cheap, rest)))

    def _chosen(
        self,
        condition: Value,
        then: Callable[[], Value],
        otherwise: Callable[[], Value],
        cheap: bool,
    ) -> Value:
        if isinstance(condition, Number) and cheap:
            return self.select(condition, then(), otherwise())
        name = "@" + self.new_name()

        def keeping(result: Callable[[], Value]) -> Action:
            return lambda: self.assign(name, result())

        self.branch(condition, keeping(then), keeping(otherwise), False)
        return self.variables.pop(name)

    def _call(self, function: Any, arguments: list[Value]) -> Value:
        is_known = not any(isinstance(leaf, Number) for leaf in leaves(tuple(arguments)))
        if is_known and getattr(function, "__module__", None) == "math":
            return function(*arguments)
        if isinstance(function, ByType):
            function = function.steps[arguments[0].described.kind]
        function = AS_STEPS.get(function, function)
        by_lane = function in PER_LANE or function in ONE_LANE_AT_A_TIME
        if by_lane and has_lanes(tuple(arguments)):
            name = "@of each lane"

            def body(lane_value: Value) -> None:
                self.assign(name, self._call(function, list(lane_value)))

            self.distinct_loop(function, [], tuple(arguments), body, result=name)
            return self.variables.pop(name, None)
        if function in PRIMITIVES:
            return PRIMITIVES[function](self, *arguments)
        if isinstance(function, type) and issubclass(function, tuple):
            return function(*arguments)
        if function not in STEPS:
            raise CompileError(f"a kernel cannot call {function}")
        if STEPS[function] == INLINE and function not in PER_LANE:  # that must not see the mask
            return self.inlined(function, arguments)
        return self._call_subroutine(function, tuple(arguments))

    def _call_subroutine(self, step: Callable[..., Any], arguments: tuple[Value, ...]) -> Value:
        passed = _as_passed((self.mask if has_lanes(arguments) else True, *arguments))
        signature = _signature(passed)
        if (key := (step, repr(signature))) not in self.module.subroutines:
            self.module.subroutines[key] = Translator(self.module).define(step, signature)
        name, shape = self.module.subroutines[key]
        pairs = zip(leaves(signature), leaves(passed), strict=True)
        values = ", ".join([self.typed(leaf, like) for like, leaf in pairs if is_blank(like)])
        results = self.raw(f"call fastcc {_struct(shape)} @{name}({values})")
        numbers = iter(range(len(list(leaves(shape)))))

        def extracted(leaf: Value) -> Value:
            if not is_blank(leaf):
                return leaf
            code = self.raw(f"extractvalue {_struct(shape)} {results}, {next(numbers)}")
            return replace(leaf, code=code)

        return mapped(extracted, shape)

    def define(self, step: Callable[..., Any], signature: Value) -> tuple[str, Value]:
        """Write a subroutine. Gives its name, and the shape of its result."""
        named, parameters = self.with_names({"": signature})
        self.mask, *arguments = self._as_received(named[""])
        result = self.inlined(step, arguments)
        shape, results = shape_of(result), "poison"
        for number, leaf in enumerate(leaf for leaf in leaves(result) if isinstance(leaf, Number)):
            typed = self.typed(leaf, leaf)
            results = self.raw(f"insertvalue {_struct(shape)} {results}, {typed}, {number}")
        self.write(f"ret {_struct(shape)} {results}")
        name = f"{step.__name__}.{len(self.module.definitions)}"
        listed = ", ".join(f"{type_of(each)} {each.code}" for each in parameters)
        self.module.definitions.append(
            f"define internal fastcc {_struct(shape)} @{name}({listed}) noinline nounwind "
            f"{{\n{self.text()}\n}}"
        )
        return name, shape

    def _as_received(self, value: Value) -> Value:
        if not isinstance(value, tuple):
            return value
        if value and value[0] is _COUNTING:
            return self.counting_from(value[1])
        return rebuilt(value, map(self._as_received, value))


def _as_passed(value: Value) -> Value:
    """Lanes that count up are passed as their first, so that the subroutine knows them as such."""

    def passed(leaf: Value) -> Value:
        return (_COUNTING, leaf.first) if is_varying(leaf) and leaf.first is not None else leaf

    return mapped(passed, value)


def _signature(value: Value) -> Value:
    """A subroutine is written for the constant flags and layouts of a call, but not its numbers."""
    if isinstance(value, Place | ArgumentTable):
        return shape_of(value)
    if isinstance(value, tuple):
        return rebuilt(value, map(_signature, value))
    return blank(value) if isinstance(value, Number) or type(value) in (int, float) else value


def _struct(shape: Value) -> str:
    return "{" + ", ".join(type_of(leaf) for leaf in leaves(shape) if is_blank(leaf)) + "}"


def _constant(value: Any) -> Value:
    if isinstance(value, IntEnum):
        return int(value)
    return value.item() if isinstance(value, np.generic) else value
