"""Which variables a function may still read, at each of its statements."""

import ast

Names = frozenset[str]


def names_in(node: ast.AST, use: type) -> Names:
    """The names that are read, with `ast.Load`, or assigned, with `ast.Store`."""
    return frozenset(
        part.id for part in ast.walk(node) if isinstance(part, ast.Name) and type(part.ctx) is use
    )


def live_before(function: ast.FunctionDef) -> dict[ast.stmt, Names]:
    found: dict[ast.stmt, Names] = {}

    def of_block(block: list[ast.stmt], live: Names, at_exits: tuple[Names, Names]) -> Names:
        for statement in reversed(block):
            live = found[statement] = of_statement(statement, live, at_exits)
        return live

    def of_statement(statement: ast.stmt, after: Names, at_exits: tuple[Names, Names]) -> Names:
        """`at_exits` are those that are live after a `break`, and after a `continue`."""
        match statement:
            case ast.Break() | ast.Continue():
                return at_exits[isinstance(statement, ast.Continue)]
            case ast.If(test, body, orelse):
                branches = of_block(body, after, at_exits) | of_block(orelse, after, at_exits)
                return names_in(test, ast.Load) | branches
            case ast.While(test, body):
                again = after | names_in(test, ast.Load)
                for _ in range(2):  # the second round sees what the next iteration reads
                    again |= of_block(body, again, (after, again))
                return again
            case ast.For(target, iterated, body):
                again = after
                for _ in range(2):
                    again |= of_block(body, again, (after, again)) - names_in(target, ast.Store)
                return again | names_in(iterated, ast.Load)
            case ast.AugAssign():
                return after | names_in(statement, ast.Load) | names_in(statement, ast.Store)
        kept = frozenset() if isinstance(statement, ast.Return) else after
        return (kept - names_in(statement, ast.Store)) | names_in(statement, ast.Load)

    of_block(function.body, frozenset(), (frozenset(), frozenset()))
    return found
