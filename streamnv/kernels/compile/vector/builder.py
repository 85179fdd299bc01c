"""Writing LLVM's text form: types, constants, conversions and the blocks of one function."""

import struct
from itertools import count

from streamnv.kernels.compile.processor import FEATURES, LANES
from streamnv.kernels.compile.vector.values import (
    CompileError,
    Number,
    Pointer,
    Value,
    is_varying,
    kind_of,
)

_TYPES = {bool: "i1", int: "i64", float: "double", Pointer: "ptr"}
# Adding this leaves an integer below 2**51 in a float's last bits. AVX2 cannot convert directly.
_CONVERTS_WORDS = "+avx512dq" in FEATURES or "+neon" in FEATURES
_MAGIC = 1.5 * 2**52
_MAGIC_BITS = struct.unpack("q", struct.pack("d", _MAGIC))[0]


def in_lanes(scalar: str, varying: bool = True) -> str:
    return f"<{LANES} x {scalar}>" if varying else scalar


def type_of(number: Number) -> str:
    return in_lanes(_TYPES[number.kind], number.varying)


def _literal(value: Value, kind: type) -> str:
    if kind is float:
        return "0x" + struct.pack(">d", value).hex()
    return str(bool(value)).lower() if kind is bool else str((int(value) + 2**63) % 2**64 - 2**63)


def constants(values: list[Value], kind: type) -> Number:
    """A vector with one of these in each lane."""
    cells = ", ".join(f"{_TYPES[kind]} {_literal(value, kind)}" for value in values)
    return Number(kind, f"<{cells}>", True)


class Block:
    def __init__(self, label: str) -> None:
        self.label = label
        self.lines: list[str] = []


class Builder:
    """Writes the LLVM of one function. `declarations` belong to its module."""

    def __init__(self, declarations: dict[str, str]) -> None:
        self.declarations, self._numbers = declarations, count()
        self.blocks: list[Block] = []
        self.start(self.new_block())

    def new_name(self) -> str:
        return f"%v{next(self._numbers)}"

    def new_block(self) -> Block:
        return Block(f"b{next(self._numbers)}")

    def start(self, block: Block) -> None:
        self.blocks.append(block)
        self.block = block

    def write(self, line: str) -> None:
        self.block.lines.append(line)

    def raw(self, instruction: str) -> str:
        """Write an instruction, and return the name of its result."""
        self.write(f"{(name := self.new_name())} = {instruction}")
        return name

    def emit(self, kind: type, varying: bool, instruction: str) -> Number:
        return Number(kind, self.raw(instruction), varying)

    def call(self, result: str, name: str, *typed: tuple[str, str]) -> str:
        """Call a function of LLVM's or of the C library, with the type and code of each value."""
        types = ", ".join(kind for kind, _ in typed)
        self.declarations[name] = f"declare {result} @{name}({types})"
        instruction = f"call {result} @{name}({', '.join(map(' '.join, typed))})"
        if result == "void":
            self.write(instruction)
            return ""
        return self.raw(instruction)

    def text(self) -> str:
        return "\n".join("\n".join((f"{each.label}:", *each.lines)) for each in self.blocks)

    def code(self, value: Value, like: Number) -> str:
        """The value, converted to the kind of `like`, and in all lanes if that is."""
        if not isinstance(value, Number):
            if like.varying:
                return constants([value] * LANES, like.kind).code
            return _literal(value, like.kind)
        if value.varying and not like.varying:
            raise CompileError("a value that differs between lanes is used where one is needed")
        value = self.converted(value, like.kind)
        if value.varying or not like.varying:
            return value.code
        vector = type_of(like)
        one = self.raw(f"insertelement {vector} poison, {type_of(value)} {value.code}, i32 0")
        return self.raw(
            f"shufflevector {vector} {one}, {vector} poison, {in_lanes('i32')} zeroinitializer"
        )

    def typed(self, value: Value, like: Number) -> str:
        return f"{type_of(like)} {self.code(value, like)}"

    def converted(self, value: Value, kind: type) -> Value:
        if kind_of(value) is kind:
            return value
        if not isinstance(value, Number):
            return kind(value)
        if kind is float and value.as_float is not None:
            return value.as_float
        result = Number(kind, "", value.varying)
        source = f"{type_of(value)} {value.code}"
        if kind is bool:
            test = "fcmp une" if value.kind is float else "icmp ne"
            instruction = f"{test} {source}, {self.code(0, value)}"
        elif value.kind is bool:
            instruction = f"select {source}, {self.typed(1, result)}, {self.typed(0, result)}"
        elif is_varying(value) and not _CONVERTS_WORDS:
            instruction = self._by_magic(value)
        elif kind is float:
            instruction = f"sitofp {source} to {type_of(result)}"
        else:  # a number that is out of range gives any integer, rather than LLVM's poison
            whole = type_of(result)
            instruction = f"freeze {whole} {self.raw(f'fptosi {source} to {whole}')}"
        return self.emit(kind, value.varying, instruction)

    def _by_magic(self, value: Number) -> str:
        """Convert between integers and whole floats by adding a constant to their bits."""
        integers, floats = Number(int, "", True), Number(float, "", True)
        magic, bits = self.code(_MAGIC, floats), self.code(_MAGIC_BITS, integers)
        whole, real = type_of(integers), type_of(floats)
        if value.kind is int:
            shifted = self.raw(f"add {whole} {value.code}, {bits}")
            return f"fsub {real} {self.raw(f'bitcast {whole} {shifted} to {real}')}, {magic}"
        shifted = self.raw(f"fadd {real} {value.code}, {magic}")
        return f"sub {whole} {self.raw(f'bitcast {real} {shifted} to {whole}')}, {bits}"
