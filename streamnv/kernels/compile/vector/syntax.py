"""The source of a step, and what can be told from it alone."""

import ast
import linecache
import operator
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from streamnv.kernels.compile.vector.liveness import Names, live_before, names_in

OPERATORS: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.BitXor: operator.xor,
    ast.LShift: operator.lshift,
    ast.RShift: operator.rshift,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Is: operator.is_,
    ast.IsNot: operator.is_not,
}
_CHEAP_CALLS = {
    "abs",
    "bool",
    "float",
    "int",
    "len",
    "max",
    "min",
    "math.isnan",
    "np.ceil",
    "np.floor",
}


class StepSource(NamedTuple):
    function: Callable[..., Any]
    definition: ast.FunctionDef
    live: dict[ast.stmt, Names]

    @property
    def parameters(self) -> list[str]:
        return [parameter.arg for parameter in self.definition.args.args]


@cache
def source_of(function: Callable[..., Any]) -> StepSource:
    code = function.__code__
    definition = _definitions(code.co_filename)[code.co_firstlineno]
    return StepSource(function, definition, live_before(definition))


@cache
def _definitions(path: str) -> dict[int, ast.FunctionDef]:
    """A file's functions by their first line, which is that of a decorator."""
    nodes = ast.walk(ast.parse("".join(linecache.getlines(path))))
    found = (node for node in nodes if isinstance(node, ast.FunctionDef))
    return {
        min([node.lineno, *(mark.lineno for mark in node.decorator_list)]): node for node in found
    }


@cache
def assigned_in(node: ast.AST) -> list[str]:
    return sorted(names_in(node, ast.Store))


@cache
def has_exits(loop: ast.For) -> bool:
    return any(isinstance(node, ast.Break | ast.Continue | ast.Return) for node in ast.walk(loop))


@cache
def is_cheap(node: ast.AST) -> bool:
    """Whether it is quick, changes no memory and cannot fail, so that it needs no guard."""
    match node:
        case ast.Subscript() | ast.For() | ast.While() | ast.Attribute(ctx=ast.Store()):
            return False
        case ast.Call(function) if ast.unparse(function) not in _CHEAP_CALLS:
            return False
    return all(map(is_cheap, ast.iter_child_nodes(node)))
