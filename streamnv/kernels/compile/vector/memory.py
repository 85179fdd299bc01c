"""Indexing arrays and records, and loading and storing their numbers under a mask of lanes."""

import hashlib
import operator
from dataclasses import replace
from typing import Any

import numpy as np

from streamnv.kernels.compile.processor import CHECKS_BOUNDS, HAS_SLOW_MASKED_STORES, LANES
from streamnv.kernels.compile.vector.arithmetic import Arithmetic
from streamnv.kernels.compile.vector.builder import in_lanes, type_of
from streamnv.kernels.compile.vector.values import (
    ALL_LANES,
    ONE_LANE,
    PLAIN,
    TILES,
    WORD,
    CompileError,
    Number,
    Place,
    Pointer,
    Slice,
    Value,
    is_same,
    is_varying,
)

OUT_OF_BOUNDS = "@out_of_bounds"  # a variable that a failed check sets
_KINDS = {"b": bool, "i": int, "u": int, "f": float}
_MASK, _INTEGERS, _WORDS = Number(bool, "", True), Number(int, "", True), in_lanes("i64")


def _stored_as(dtype: np.dtype[Any]) -> str:
    return {"f4": "float", "f8": "double"}.get(dtype.str[1:], f"i{8 * dtype.itemsize}")


def _suffix(dtype: np.dtype[Any]) -> str:
    return f"v{LANES}{'f' if dtype.kind == 'f' else 'i'}{8 * dtype.itemsize}"


def is_number(place: Place) -> bool:
    return not place.axes and not place.dtype.names


def _is_whole_words(place: Place) -> bool:
    return place.dtype.itemsize % WORD == 0


class MemoryAccess(Arithmetic):
    mask: Value = True  # the lanes that the code being written runs for

    def __init__(self, declarations: dict[str, str]) -> None:
        super().__init__(declarations)
        self._fetched: set[tuple[str, int]] = set()

    def moved(self, base: Number, count: Value) -> Number:
        """The address moved by this many bytes."""
        if is_same(count, 0):
            return base
        step = self.typed(count, Number(int, "", is_varying(count)))
        return self.emit(Pointer, is_varying(count), f"getelementptr i8, ptr {base.code}, {step}")

    def axes_of(self, shape: Any, itemsize: int) -> tuple[tuple[Value, Value], ...]:
        """The length and the stride of each axis of a contiguous array."""
        axes: list[tuple[Value, Value]] = []
        for length in reversed(shape):
            axes.insert(0, (length, self.mul(*axes[0]) if axes else itemsize))
        return tuple(axes)

    def field(self, record: Place, name: str) -> Place:
        if record.axes or name not in (record.dtype.names or ()):
            raise CompileError(f"there is no field {name}")
        assert record.dtype.fields
        kind, offset = record.dtype.fields[name][:2]
        axes = self.axes_of(kind.shape, kind.base.itemsize)
        return record._replace(dtype=kind.base, offset=self.add(record.offset, offset), axes=axes)

    def indexed(self, array: Place, indexes: tuple[Value, ...]) -> Place:
        if len(indexes) > len(array.axes):
            raise CompileError("there are more indexes than axes")
        axes = []
        for number, (index, (length, stride)) in enumerate(zip(indexes, array.axes, strict=False)):
            if isinstance(index, Slice):
                start, stop = self._clamped(index, length)
                if array.layout is TILES and not number and not is_same(start, 0):
                    raise CompileError("a slice of tiled rows must begin at their first")
                array = self._advanced(array, start, stride)
                axes.append((self.sub(stop, start), stride))
            elif array.layout is TILES and not number:
                array = self._row(array, self._checked(index, length), stride)
            else:
                array = self._advanced(array, self._checked(index, length), stride)
        return array._replace(axes=(*axes, *array.axes[len(indexes) :]))

    def _clamped(self, span: Slice, length: Value) -> tuple[Value, Value]:
        stop = length if span.stop is None else self.maximum(self.minimum(span.stop, length), 0)
        return 0 if span.start is None else self.minimum(span.start, stop), stop

    def _checked(self, index: Value, length: Value) -> Value:
        if type(index) is int and index < 0:
            index = self.add(length, index)
        index = self.converted(index, int)
        if not CHECKS_BOUNDS:
            return index
        outside = self.either(self.less(index, 0), self.negated(self.less(index, length)))
        fails = self.in_any_lane(self.both(outside, self.mask))
        self.declarations[OUT_OF_BOUNDS] = f"{OUT_OF_BOUNDS} = global i8 0"
        flag = self.raw(f"zext {self.typed(fails, Number(bool))} to i8")
        self.write(f"atomicrmw or ptr {OUT_OF_BOUNDS}, i8 {flag} monotonic")
        if is_varying(index) and index.first is not None:
            return self.counting_from(self.select(fails, 0, index.first))
        return self.select(fails, 0, index)

    def _row(self, array: Place, index: Value, words: Value) -> Place:
        """`words` is the length of a row. Lanes that count up must begin at a tile's first row."""
        if is_varying(index):
            if index.first is None:
                raise CompileError("a tiled array needs an index of `lanes`, or one for all lanes")
            start = self.mul(index.first, self.mul(words, WORD))
            return array._replace(layout=ALL_LANES, base=self.moved(array.base, start))
        first = self.both(index, -LANES)
        start = self.mul(self.add(self.mul(first, words), self.sub(index, first)), WORD)
        return array._replace(layout=ONE_LANE, base=self.moved(array.base, start))

    def one_lane_of(self, place: Place, lane: Value) -> Place:
        if place.layout is not ALL_LANES:
            return place
        return place._replace(layout=ONE_LANE, base=self.moved(place.base, self.mul(lane, WORD)))

    def _advanced(self, place: Place, index: Value, stride: Value) -> Place:
        if is_varying(index):
            of_numbers = is_same(stride, place.dtype.itemsize) and not place.dtype.names
            from_base = place.layout is PLAIN and is_same(place.offset, 0)
            if of_numbers and from_base and index.first is not None:
                base = self.moved(place.base, self.mul(index.first, stride))
                return place._replace(base=base, offset=self.counting_from(0))  # see `_is_run`
            count = replace(self.mul(index, stride), first=None)
            return place._replace(offset=self.add(place.offset, count))
        count = self.mul(index, stride)
        if place.layout is PLAIN:
            return place._replace(base=self.moved(place.base, count))
        if _is_whole_words(place) or (type(stride) is int and stride % WORD == 0):
            return place._replace(base=self.moved(place.base, self.mul(count, LANES)))
        return place._replace(offset=self.add(place.offset, count))

    def _is_run(self, place: Place) -> bool:
        """Whether the lanes' numbers lie side by side, from the base on."""
        return is_varying(place.offset) and place.offset.first is not None

    def _address(self, place: Place) -> Number:
        """The address of lane 0's number, or of each lane's where their offsets differ."""
        offset = place.offset
        if is_varying(offset):  # idle lanes may hold any index
            offset = self.select(self.mask, offset, 0)
        if place.layout is not PLAIN:
            if _is_whole_words(place):
                offset = self.mul(offset, LANES)
            else:
                words = self.mul(self.both(offset, -WORD), LANES)
                offset = self.add(words, self.both(offset, WORD - 1))
        if place.layout is ALL_LANES and is_varying(offset):
            offset = self.add(offset, self.mul(self.counting_from(0), WORD))
        return self.moved(place.base, offset)

    def _word_and_shift(self, place: Place) -> tuple[str, Value]:
        """The address of the words that hold a number of each lane, and its first bit in them."""
        words = self.mul(self.both(place.offset, -WORD), LANES)
        return self.moved(place.base, words).code, self.mul(self.both(place.offset, WORD - 1), 8)

    def _at(self, place: Place, alignment: int, address: str = "") -> str:
        """The end of a load or store. It tells LLVM which others cannot touch the same bytes."""
        address = address or self._address(place).code
        family = f'!{{!"{hashlib.sha256(place.family.encode()).hexdigest()[:16]}", !{{!"kernel"}}}}'
        return f"ptr {address}, align {alignment}, !tbaa !{{{family}, {family}, i64 0}}"

    def load(self, place: Place) -> Value:
        dtype, vector = place.dtype, in_lanes(_stored_as(place.dtype))
        if place.layout is ALL_LANES and not is_same(place.to_next_tile, 0):
            self._fetch_ahead(place)
        if dtype.metadata and place.layout is ALL_LANES:  # it is the same in all lanes
            place = place._replace(layout=ONE_LANE)
        varying = place.layout is ALL_LANES or is_varying(place.offset)
        if not varying:
            raw = self.raw(f"load {_stored_as(dtype)}, {self._at(place, 1)}")
        elif is_varying(place.offset):
            mask = self.mask if self._is_run(place) else True
            rest = ("i32", "1"), (type_of(_MASK), self.code(mask, _MASK)), (vector, "undef")
            name, where = self._masked("load", "gather", place)
            raw = self.raw(f"freeze {vector} {self.call(vector, name, where, *rest)}")
        elif _is_whole_words(place):
            raw = self.raw(f"load {vector}, {self._at(place, 8)}")
        else:
            address, shift = self._word_and_shift(place)
            raw = self.raw(f"load {_WORDS}, {self._at(place, 8, address)}")
            raw = self.raw(f"lshr {_WORDS} {raw}, {self.code(shift, _INTEGERS)}")
            narrow = in_lanes(f"i{8 * dtype.itemsize}")
            raw = self.raw(f"trunc {_WORDS} {raw} to {narrow}")
            raw = self.raw(f"bitcast {narrow} {raw} to {vector}")
        return self._widened(raw, dtype, varying)

    def _fetch_ahead(self, place: Place) -> None:
        """Prefetch the same word of the next tile. A record's is fetched once in a function."""
        if is_varying(place.offset):
            return
        if "[" in place.family and type(place.offset) is int:
            if (word := (place.family, place.offset // WORD)) in self._fetched:
                return
            self._fetched.add(word)
        words = self.mul(self.both(place.offset, -WORD), LANES)
        address = self.moved(self.moved(place.base, place.to_next_tile), words).code
        self.call(
            "void", "llvm.prefetch.p0", ("ptr", address), ("i32", "0"), ("i32", "3"), ("i32", "1")
        )

    def _masked(self, of_run: str, of_others: str, place: Place) -> tuple[str, tuple[str, str]]:
        """The name of LLVM's function for a number in each lane, and the address that it takes."""
        if self._is_run(place):
            return f"llvm.masked.{of_run}.{_suffix(place.dtype)}.p0", ("ptr", place.base.code)
        name = f"llvm.masked.{of_others}.{_suffix(place.dtype)}.v{LANES}p0"
        return name, (in_lanes("ptr"), self._address(place).code)

    def _widened(self, raw: str, dtype: np.dtype[Any], varying: bool) -> Number:
        result = Number(_KINDS[dtype.kind], raw, varying)
        source = f"{in_lanes(_stored_as(dtype), varying)} {raw}"
        if dtype.kind == "b":
            return replace(result, code=self.raw(f"icmp ne {source}, zeroinitializer"))
        if dtype.itemsize == WORD:
            return result
        extend = {"f": "fpext", "i": "sext", "u": "zext"}[dtype.kind]
        result = replace(result, code=self.raw(f"{extend} {source} to {type_of(result)}"))
        if varying and dtype.kind == "i":  # processors convert narrow integers directly
            as_float = self.emit(float, True, f"sitofp {source} to {in_lanes('double')}")
            return replace(result, as_float=as_float)
        return result

    def _narrowed(self, value: Value, dtype: np.dtype[Any], varying: bool) -> str:
        like = Number(_KINDS[dtype.kind], "", varying)
        value = self.rounded("trunc", value) if like.kind is int else value
        if dtype.itemsize == WORD:
            return self.code(value, like)
        cut = {"b": "zext", "f": "fptrunc"}.get(dtype.kind, "trunc")
        stored = in_lanes(_stored_as(dtype), varying)
        return self.raw(f"{cut} {self.typed(value, like)} to {stored}")

    def store(self, place: Place, value: Value) -> None:
        if not is_number(place):
            return self._copy(place, value)
        dtype, vector = place.dtype, in_lanes(_stored_as(place.dtype))
        varying = place.layout is ALL_LANES or is_varying(place.offset)
        raw = self._narrowed(value, dtype, varying)
        if not varying:
            self.write(f"store {_stored_as(dtype)} {raw}, {self._at(place, 1)}")
        elif is_varying(place.offset):
            name, where = self._masked("store", "scatter", place)
            mask = type_of(_MASK), self.code(self.mask, _MASK)
            self.call("void", name, (vector, raw), where, ("i32", "1"), mask)
        else:
            self._store_in_words(place, raw)

    def _store_in_words(self, place: Place, raw: str) -> None:
        """Store into whole words. Idle lanes are rewritten, so only one thread may use a tile."""
        bits, stored = 8 * place.dtype.itemsize, in_lanes(_stored_as(place.dtype))
        if bits == 64:
            address, whole = self._address(place).code, _KINDS[place.dtype.kind]
            old = self.emit(whole, True, f"load {stored}, {self._at(place, 8, address)}")
            new = Number(whole, raw, True)
        else:
            address, shift = self._word_and_shift(place)
            old = self.emit(int, True, f"load {_WORDS}, {self._at(place, 8, address)}")
            raw = self.raw(f"bitcast {stored} {raw} to {in_lanes(f'i{bits}')}")
            new = self.emit(int, True, f"zext {in_lanes(f'i{bits}')} {raw} to {_WORDS}")
            others = self.apply(operator.xor, self.apply(operator.lshift, 2**bits - 1, shift), -1)
            new = self.either(self.both(old, others), self.apply(operator.lshift, new, shift))
        if HAS_SLOW_MASKED_STORES:  # LLVM would make one of the blend, if it saw the load
            old = self._fenced(old)
        blended = self.typed(self.select(self.mask, new, old), new)
        self.write(f"store {blended}, {self._at(place, 8, address)}")

    def _fenced(self, value: Number) -> Number:
        """The same bits, at no cost, but LLVM no longer knows where they came from."""
        fenced = self.of_floats("arithmetic.fence", self.reinterpreted(value, float))
        return self.reinterpreted(fenced, value.kind)

    def _copy(self, target: Place, source: Value) -> None:
        """Copy a record, or an array of constant length within one."""
        if not isinstance(source, Place) or source.dtype != target.dtype:
            raise CompileError("a record or an array can only be assigned another of its type")
        if target.axes:
            for index in np.ndindex(*(length for length, _ in target.axes)):
                self.store(self.indexed(target, index), self.read(self.indexed(source, index)))
        for name in () if target.axes else target.dtype.names or ():
            self.store(self.field(target, name), self.read(self.field(source, name)))

    def read(self, place: Place) -> Value:
        """The number at a place, or the place itself if it is an array or a record."""
        return self.load(place) if is_number(place) else place
