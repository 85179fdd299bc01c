"""What an event says beyond a sale: stock facts with their details, or an order.

Tills use these words for other things too. So a sale stays a sale, with a note, unless the event
plainly is something else.
"""

from codecs import BOM_UTF8
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

import msgspec

from streamnv.domain.settings import MAX_SALES
from streamnv.integrations.live.clock import Clock
from streamnv.integrations.live.events import (
    MAX_NAME_LENGTH,
    STOCK_FIELDS,
    CleanNames,
    Event,
    Quantity,
    Rejected,
    is_marked,
)
from streamnv.integrations.live.item_stock import PLAIN, Lot, StockFacts
from streamnv.integrations.live.orders import Order
from streamnv.messages import note
from streamnv.readers.columns.headers import words
from streamnv.readers.columns.line_words import Kind, kind_of
from streamnv.readers.columns.stock_words import ORDER_STATES, WASTE
from streamnv.readers.tables.table import fold

_ORDER_TYPES = ("order", "placed", "purchase_order")
_GOING_OUT = ("transfer_out", "supplier_return", "return_to_supplier")
_FIELD_OF_TYPE = (
    {"delivery": "delivered", "count": "on_hand"}
    | dict.fromkeys(("transfer_in", *_GOING_OUT), "moved")
    | {field: field for field in STOCK_FIELDS}
)
_AMBIGUOUS_FIELDS = ("moved", "on_order")  # if one holds no number, the till means something else
_STOCK_TYPES = (
    "Those of the types delivery, waste, count, transfer_in, transfer_out, supplier_return and "
    "on_order are stock"
)
_MOST_NOTES = 20
_FARTHEST_DUE_DAYS = 2 * 366

T = TypeVar("T")


class _Details(msgspec.Struct):
    """Read only from the lines that need them, so that plain sales do not pay for them."""

    reference: Any = None
    part: Any = None
    bin: Any = None
    lot: Any = None
    expiry: Any = None
    expiry_date: Any = None
    due: Any = None
    due_date: Any = None
    order_date: Any = None
    received: Any = None
    pinned: Any = None


_decode_details = msgspec.json.Decoder(_Details).decode


class Meaning(NamedTuple):
    sold: float | None
    facts: StockFacts
    lot: Lot = PLAIN  # of the facts
    order: Order | None = None
    is_void: bool = False  # the sale was cancelled or refunded


class StockReader:
    """Tells sales, stock facts and orders apart.

    >>> from streamnv.domain.periods import Period
    >>> read = StockReader(Clock(Period.DAY, None, None)).read
    >>> read(Event("2024-03-01", "rye", 2, type="waste", on_hand=5), b"{}", 0)[:2]
    (None, {'on_hand': 5.0, 'waste': 2})
    >>> read(Event("2024-03-01", "rye", 2, type="sale", on_hand=5), b"{}", 0)[:2]
    (2, {'on_hand': 5.0})
    """

    def __init__(self, clock: Clock) -> None:
        self._clock, self._names = clock, CleanNames()
        self._said: set[str] = set()

    def read(self, event: Event, line: bytes, minute: int) -> Meaning:
        kind, facts, sold = _word(event.type), self._facts(event), event.quantity
        field = _FIELD_OF_TYPE.get(kind, "waste" if fold(kind) in words(WASTE) else None)
        status, beside = _word(event.status), None
        only_placed = event.placed is not None and sold is None and not (facts or field)
        if kind in _ORDER_TYPES or only_placed:
            if order := self._order(event, _details(line), facts, minute):
                return Meaning(None, {}, order=_after_status(order, status))
        elif not _is_blank(event.placed):
            beside = self._order_beside(event, line, minute)
        if sold is None and not (field in facts if field else facts):
            raise Rejected("quantity is missing")
        if field is not None and sold is not None:
            units, sold = -abs(sold) if kind in _GOING_OUT else sold, None
            if facts.setdefault(field, units) != units:
                raise Rejected(f"quantity and {field} differ")
        if facts.get("on_order", 0) < 0:
            raise Rejected("on_order is below 0")
        if sold is not None:
            sold, is_void = self._as_sold(kind, status, sold)
            if is_void:
                return Meaning(sold, {}, is_void=True)
        elif _kind_of(status) is Kind.VOID:
            raise Rejected(f"its status is {status!r}, so it moves no stock")
        has_lot = "delivered" in facts or "on_hand" in facts
        lot = self._lot(line, "delivered" in facts) if has_lot else PLAIN
        return Meaning(sold, facts, lot, beside)

    def _as_sold(self, kind: str, status: str, units: float) -> tuple[float, bool]:
        """A sale's signed units, and whether it is void, by the words of a file's lines."""
        kinds = _kind_of(kind), _kind_of(status)
        is_cancelled = kinds[1] is Kind.VOID
        if Kind.RETURN in kinds or kinds[0] is Kind.REFUNDED:
            return -abs(units), is_cancelled
        if is_cancelled or (units > 0 and (kinds[0] is Kind.VOID or Kind.REFUNDED in kinds)):
            return units, True
        if kinds[0] is Kind.MOVEMENT and kind != "transfer":  # which may be a way to pay
            raise Rejected(f"the type {kind!r} is no sale. {_STOCK_TYPES}")
        if kind in _ORDER_TYPES:
            self._say(f"Events of the type {kind!r} count as sales unless they have a due date.")
        elif kind and kinds[0] in (None, Kind.MOVEMENT):
            self._say(f"Events of the type {kind!r} count as sales. {_STOCK_TYPES}.")
        return units, False

    def _order_beside(self, event: Event, line: bytes, minute: int) -> Order | None:
        """An order that a sale or a stock event also gives. Without a date, it is due that day."""
        try:
            details = _details(line)
            if _is_blank(details.due) and _is_blank(details.due_date):
                details.due = event.time
            alone = Event(event.time, event.item, placed=event.placed)
            return self._order(alone, details, {}, minute)
        except Rejected as error:
            self._leave_out(error)
            return None

    def _facts(self, event: Event) -> StockFacts:
        facts = {}
        for name in STOCK_FIELDS:
            try:
                if (units := _units(name, getattr(event, name))) is not None:
                    facts[name] = units
            except Rejected as error:
                if name not in _AMBIGUOUS_FIELDS:
                    raise
                self._leave_out(error)
        return facts

    def _lot(self, line: bytes, is_receipt: bool) -> Lot:
        """A detail that cannot be read is left out: the units are right without it."""
        try:
            details = _details(line)
        except Rejected as error:
            self._leave_out(error)
            return PLAIN
        expiry = details.expiry_date if _is_blank(details.expiry) else details.expiry
        reference = self._or_none(self._name, "reference", details.reference if is_receipt else "")
        parts = (
            self._or_none(self._name, name, getattr(details, name))
            for name in ("part", "bin", "lot")
        )
        day = self._or_none(self._day, "expiry", expiry)
        return Lot(reference or "", "/".join(filter(None, parts)), day)

    def _order(
        self, event: Event, details: _Details, facts: StockFacts, minute: int
    ) -> Order | None:
        """None without a date, since a shop may call its customers' purchases orders."""
        due = details.due_date if _is_blank(details.due) else details.due
        if _is_blank(due):
            stated = event.placed if event.quantity is None else event.quantity
            cancels = stated in (0, "0") and not (_is_blank(details.reference) or event.sold_out)
            if event.quantity is None and not (cancels or facts):
                raise Rejected("due is missing. Give the date on which the order is to come")
            if facts or not cancels:
                return None
        if facts:
            raise Rejected(f"an order has {next(iter(facts))} too. Send that as another event")
        if not _is_blank(details.due_date) and details.due_date != due:
            raise Rejected("due and due_date differ")
        order = Order(minute, _ordered_units(event), self._name("reference", details.reference))
        order.pinned = _flag("pinned", details.pinned)
        if not _is_blank(due):
            order.due = self._base_period("due", due, minute)
        if not _is_blank(details.order_date):
            order.order_date = self._day("order_date", details.order_date)
            if order.due is not None and order.order_date > self._clock.day_of(order.due):
                raise Rejected("order_date is after the order is due")
        order.received = _units("received", details.received)
        if (order.received or 0) < 0:
            raise Rejected("received is below 0")
        return order

    def _base_period(self, name: str, time: object, now: int) -> int:
        clock = self._clock
        base_period = clock.base_period(_as_time(clock.minute, name, time))
        if abs(clock.whole_days(clock.base_period(now), base_period)) > _FARTHEST_DUE_DAYS:
            raise Rejected(f"{name} is more than {_FARTHEST_DUE_DAYS // 366} years from time")
        return base_period

    def _day(self, name: str, value: object) -> int:
        return _as_time(self._clock.day_named, name, value)

    def _name(self, name: str, value: object) -> str:
        if isinstance(value, float):
            value = int(value) if value.is_integer() else str(value)
        if isinstance(value, bool) or not isinstance(value, str | int | None):
            raise Rejected(f"{name} is not text or a number")
        return self._names[value]

    def _or_none(self, read: Callable[[str, object], T], name: str, value: object) -> T | None:
        try:
            return None if _is_blank(value) else read(name, value)
        except Rejected as error:
            self._leave_out(error)
            return None

    def _leave_out(self, error: Rejected) -> None:
        self._say(f"Left out a field, and counted the rest of its event: {error}.")

    def _say(self, message: str) -> None:
        if message not in self._said and len(self._said) < _MOST_NOTES:
            self._said.add(message)
            note(message)


def _after_status(order: Order, status: str) -> Order:
    """As in a file, a draft is left out, and a cancelled order ends at what it has received."""
    if status and fold(status) in words(*ORDER_STATES["draft"]):
        raise Rejected(f"its status is {status!r}, so it is not ordered yet")
    if _kind_of(status) is Kind.VOID:
        order.units = order.received or 0.0
    return order


def is_plain_sale(event: Event) -> bool:
    """Whether the type and the status leave a sale as it is. Its like can then skip `read`."""
    kinds = {_kind_of(_word(event.type)), _kind_of(_word(event.status))}
    return kinds <= {None, Kind.SALE} and _word(event.type) not in _ORDER_TYPES


def _word(value: object) -> str:
    return value.strip().lower()[:MAX_NAME_LENGTH] if isinstance(value, str) else ""


_kind_of = lru_cache(1024)(kind_of)


def _details(line: bytes) -> _Details:
    try:
        return _decode_details(line.removeprefix(BOM_UTF8))
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        raise Rejected("a reference, a part or a date cannot be read") from None


def _is_blank(value: object) -> bool:
    return value is None or (isinstance(value, str) and not value.strip())


def _units(name: str, value: object) -> float | None:
    """A stock field's quantity. None for a blank, or a till's flag such as `"delivered": true`.

    >>> [_units("waste", value) for value in (0, "2.5", " ", True)]
    [0.0, 2.5, None, None]
    """
    if _is_blank(value) or isinstance(value, bool):
        return None
    try:
        return msgspec.convert(value, Quantity, strict=False)
    except msgspec.ValidationError:
        raise Rejected(f"{name} is not a number up to {MAX_SALES:g}") from None


def _ordered_units(event: Event) -> float:
    placed = _units("placed", event.placed)
    if (units := placed if event.quantity is None else event.quantity) is None:
        raise Rejected("quantity is missing")
    if placed not in (None, units):
        raise Rejected("quantity and placed differ")
    if units < 0:
        raise Rejected("an order is below 0. Give 0 to cancel it, or send a supplier_return")
    return units


def _flag(name: str, value: Any) -> bool | None:
    try:
        return None if _is_blank(value) else is_marked(value)
    except (Rejected, TypeError):
        raise Rejected(f"{name} is not true or false") from None


def _as_time(read: Callable[[str | float], int], name: str, value: object) -> int:
    """Read a field as `time` is read, but name it in the reason."""
    try:
        return read(value if isinstance(value, str | int | float) else "")
    except Rejected as error:
        raise Rejected(name + str(error).removeprefix("time")) from None
