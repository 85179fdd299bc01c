"""Random kernels, with branches, loops, early exits and calls on which the lanes disagree."""

import random

_HEAD = """
import math
from streamnv.kernels.compile import distinct, inline, lanes, per_lane, subroutine
"""
_KERNEL = """
def run(rows, table, begin, end, shared):
    raised = False
    for lane in lanes(begin, end):
        row = rows[lane]
        row.result = step_0(row, table, row.amount, row.whole, shared)
        raised |= row.result > 40
    return raised
"""
STEPS = 4


class _Writer:
    def __init__(self, seed):
        self.random, self.loops = random.Random(seed), 0

    def whole(self, depth=0):
        plain = ["n", "m", "shared", "row.small", "row.whole", str(self.random.randint(-3, 9))]
        if depth > 1 or self.random.random() < 0.5:
            return self.random.choice(plain)
        one, other = self.whole(depth + 1), self.whole(depth + 1)
        return self.random.choice(
            [
                f"({one} + {other})",
                f"({one} - {other})",
                f"min({one}, {other})",
                f"({one} // 3)",
                f"row.counts[({one}) % 5]",
                f"math.floor({self.real(depth + 1)})",
                f"({one} if {self.condition(depth + 1)} else {other})",
            ]
        )

    def real(self, depth=0):
        if depth > 1 or self.random.random() < 0.4:
            return self.random.choice(["x", "y", "row.amount", "float(row.short)", "1.5"])
        one, other = self.real(depth + 1), self.real(depth + 1)
        return self.random.choice(
            [
                f"({one} + {other})",
                f"({one} * 0.5 - {self.whole(depth + 1)})",
                f"({one} / (1 + abs({other})))",
                f"max({one}, {other})",
                f"math.sqrt(abs({one}))",
                f"table[({self.whole(depth + 1)}) % 7]",
            ]
        )

    def condition(self, depth=0):
        kind = self.random.randrange(4 if depth > 1 else 6)
        if kind > 3:
            joint = self.random.choice(["and", "or", "and not"])
            return f"({self.condition(depth + 1)} {joint} {self.condition(depth + 1)})"
        if kind == 0:
            return self.random.choice(["shared > 2", "shared < 2", "row.flag"])
        side = self.whole if kind == 1 else self.real
        return f"({side(depth + 1)} {self.random.choice(['<', '>='])} {side(depth + 1)})"

    def block(self, step, depth, in_loop):
        lines = [
            line
            for _ in range(self.random.randint(1, 3 if depth else 6))
            for line in self.statement(step, depth, in_loop)
        ]
        if depth and self.random.random() < 0.3:
            exits = ["break", "continue"] * in_loop + [f"return {self.real()}"]
            lines.append(self.random.choice(exits))
        return ["    " + line for line in lines]

    def statement(self, step, depth, in_loop):
        kind = self.random.randrange(5 if depth > 2 else 10)
        if kind < 4 or (kind == 4 and step + 1 == STEPS):
            return [self.assignment()]
        if kind == 4:
            called = self.random.randrange(step + 1, STEPS)
            return [f"y = step_{called}(row, table, {self.real()}, {self.whole()}, shared)"]
        if kind < 8:
            lines = [f"if {self.condition()}:", *self.block(step, depth + 1, in_loop)]
            return lines + ["else:", *self.block(step, depth + 1, in_loop)] * (kind == 7)
        self.loops += 1
        at = f"at{self.loops}"
        head = self.random.choice(
            [
                [f"for {at} in range(3):"],
                [f"for {at} in range(shared):"],
                [f"for {at} in range({self.whole()} % 3, {self.whole()} % 5):"],
                [f"for {at} in range({self.whole()} % 5, 0, -1):"],
                [f"for {at} in distinct({self.whole()} % 3):"],
                [f"{at} = 0", f"while {at} < 4 and {self.condition()}:", f"    {at} += 1"],
            ]
        )
        return [*head, f"    m = (m + {at}) % 11", *self.block(step, depth + 1, True)]

    def assignment(self):
        if self.random.random() < 0.5:
            target = self.random.choice(["x", "y", "row.amount", "row.short"])
            return f"{target} = min(max({self.real()}, -99.0), 99.0)"
        counts = f"row.counts[({self.whole()}) % 5]"
        target = self.random.choice(["n", "m", "row.whole", "row.small", counts, "row.flag"])
        return f"{target} = {self.condition() if 'flag' in target[:8] else self.whole() + ' % 13'}"


def source(seed):
    """A module whose `run` is the kernel."""
    writer, parts = _Writer(seed), [_HEAD, _KERNEL]
    for step in range(STEPS):
        kind = writer.random.choice(
            ["inline", "inline", "subroutine", "per_lane\n@inline", "per_lane\n@subroutine"]
        )
        head = f"@{kind}", f"def step_{step}(row, table, x, n, shared):", "    y, m = 0.5, 1"
        parts.append("\n".join([*head, *writer.block(step, 0, False), "    return x + y + n + m"]))
    return "\n\n".join(parts)
