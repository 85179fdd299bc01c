"""One line of a feed: its fields, and the reasons for which it is refused."""

import hashlib
import unicodedata
from codecs import BOM_UTF8
from typing import Annotated, Any

import msgspec

from streamnv.domain.settings import MAX_SALES
from streamnv.messages import note
from streamnv.readers.tables.table import fold_whole
from streamnv.readers.values.cells import SPACE
from streamnv.readers.values.numbers import NO_WORDS, YES_WORDS

MAX_LINE_BYTES = 1 << 20
MAX_NAME_LENGTH = 256
LONGEST_KEPT_ID = 100
_MOST_CACHED_NAMES = 100_000
_MARKS = dict.fromkeys((*YES_WORDS, "1"), True) | dict.fromkeys((*NO_WORDS, "0", ""), False)

STOCK_FIELDS = ("delivered", "waste", "on_hand", "moved", "on_order")
Quantity = Annotated[float, msgspec.Meta(ge=-MAX_SALES, le=MAX_SALES)]


class Rejected(Exception):
    """An event that cannot be counted. The message says why."""


class Late(Rejected):
    """An event for a period that has closed."""


class Event(msgspec.Struct, gc=False):
    time: str | float
    item: str | int
    quantity: Quantity | None = None
    store: str | int | None = None
    id: str | int | None = None
    sold_out: bool | float | str | None = None
    type: Any = None
    status: Any = None
    delivered: Any = None
    waste: Any = None
    on_hand: Any = None
    moved: Any = None
    on_order: Any = None
    placed: Any = None


_decode = msgspec.json.Decoder(Event, strict=False).decode


def decode(line: bytes) -> Event | None:
    """The event in a line, or None if the line is blank.

    >>> decode(b'{"time": "2024-03-01", "item": "rye", "quantity": "2", "till": 4}').quantity
    2.0
    """
    if len(line) > MAX_LINE_BYTES:
        raise Rejected(f"longer than {MAX_LINE_BYTES:,} bytes")
    try:
        return _decode(line)
    except msgspec.DecodeError as error:
        if not line.strip():
            return None
        if line.startswith(BOM_UTF8) and not line.startswith(2 * BOM_UTF8):
            return decode(line.removeprefix(BOM_UTF8))
        raise Rejected(str(error)) from None
    except UnicodeError:
        raise Rejected("not UTF-8") from None
    except RecursionError:
        raise Rejected("nested too deeply") from None


def is_marked(sold_out: bool | float | str) -> bool:
    """True if an event's `sold_out` says that the item ran out.

    >>> [is_marked(mark) for mark in (True, 2.5, "Yes", "no", -1)]
    [True, True, True, False, False]
    """
    if not isinstance(sold_out, str):
        return sold_out > 0
    if (marked := _MARKS.get(sold_out.strip().lower())) is None:
        raise Rejected("sold_out is not true or false")
    return marked


def sale_key(item: str, sale_id: object) -> str:
    """What a tally remembers of a sale with an id. A receipt's id spans its items."""
    key = f"{item}\n{sale_id}"
    return shortened(key) if len(key) > LONGEST_KEPT_ID else key


def shortened(key: str) -> str:
    """A hash in place of a long id, so that every id takes little memory."""
    return hashlib.blake2b(key.encode(), digest_size=16).hexdigest()


class CleanNames(dict[str | int | None, str]):
    """A cache of store and item names as the file reader spells them.

    >>> names = CleanNames()
    >>> names[" rye "], names[7], names[None]
    ('rye', '7', '')
    """

    def __missing__(self, written: str | int | None) -> str:
        name = "" if written is None else str(written)
        if len(name) > MAX_NAME_LENGTH:
            raise Rejected(f"a name is longer than {MAX_NAME_LENGTH} characters")
        if len(self) >= _MOST_CACHED_NAMES:
            self.clear()
        name = unicodedata.normalize("NFC", name.strip(SPACE))
        self[written] = name = name.replace("\u00a0", " ").replace("\u202f", " ")
        return name


class WatchedNames(CleanNames):
    """Clean names of stores or of items. The first two that look alike get a note."""

    def __init__(self, kind: str) -> None:
        self._kind, self._has_noted = kind, False
        self._by_folded: dict[str, str] = {}

    def __missing__(self, written: str | int | None) -> str:
        name = super().__missing__(written)
        if not self._has_noted and len(self._by_folded) < _MOST_CACHED_NAMES:
            first = self._by_folded.setdefault(fold_whole(name) or name, name)
            if first != name:
                self._has_noted = True
                note(f"{first!r} and {name!r} count as two {self._kind}s. Check the spelling.")
        return name
