"""The columns that make a stock file's figures records: dates, numbers, parts and further units."""

from collections.abc import Sequence

from streamnv.domain.settings import STOCK_COLUMNS, STOCK_DETAILS, STOCK_FIGURES, TIDY_COLUMNS
from streamnv.messages import InputError, note
from streamnv.readers.columns import headers
from streamnv.readers.columns.facts import counts_units, fact_of
from streamnv.readers.columns.roles import Layout
from streamnv.readers.columns.stock_words import DATES, NUMBERS, PARTS, UNITS
from streamnv.readers.columns.vocabulary import SALES
from streamnv.readers.options import ReadOptions
from streamnv.readers.tables.table import Table, fold
from streamnv.readers.values.cells import Column, as_text, is_numeric, numeric_or_empty
from streamnv.readers.values.times import looks_like_dates

HELD = ("committed", "reserved", "damaged", "blocked", "unavailable")  # counted, but not for sale


def take_tidy(table: Table, layout: Layout, options: ReadOptions) -> bool:
    """Take the records of a file that `streamnv read` wrote, whose names need no guessing."""
    names = {
        name: table.headers.index(name) for name in table.headers if name not in options.features
    }
    further = {*STOCK_FIGURES, *STOCK_DETAILS} - {*STOCK_COLUMNS, "pinned"}
    if "placed" not in names:
        further.remove("received")
    if tuple(table.headers[: len(TIDY_COLUMNS)]) != TIDY_COLUMNS or further.isdisjoint(names):
        return False
    wanted = names.keys() & {*further, *STOCK_COLUMNS}
    for name in (*STOCK_FIGURES, *STOCK_DETAILS):
        if name in wanted and names[name] not in layout.taken():
            if name in STOCK_DETAILS:
                layout.details[name] = [names[name]]
            elif getattr(options, name, None) is None:
                layout.stock[name] = names[name]
    return True


def find_record_dates(table: Table, layout: Layout, options: ReadOptions) -> None:
    """Find the dates of expiry, orders and receipts first, so none is taken for the row's."""
    named = [
        i for i, header in enumerate(table.folded) if header == fold(options.date or "\0") != ""
    ]
    for role, ranks in DATES.items():
        found = _matching(table, ranks, [*layout.taken(), *named * (role != "due")])
        if found := [i for i in found if _holds_dates(table, i) or table.cells.is_empty()]:
            layout.details[role] = found[:1]


def _matching(table: Table, ranks: Sequence[str], taken: list[int]) -> list[int]:
    """The filled columns with these headers. An export without rows is known by them alone."""
    return (headers.candidates if table.cells.is_empty() else headers.matching)(table, ranks, taken)


def _holds_dates(table: Table, position: int) -> bool:
    """Whether the first filled cells are dates. `Expected` may also head a quantity."""
    cells = as_text(table.column(position)).str.strip_chars()
    cells = cells.filter(cells.str.contains(r"[1-9]") & ~cells.str.contains("9999")).head(50)
    serial = cells.str.contains(r"^(?:[3-6]\d{4}(?:[.,]\d+)?|20\d{6})$")
    return len(cells) > 0 and (serial.all() or looks_like_dates(cells))


def units_of(table: Table, layout: Layout, role: str, ranks: int | None = None) -> list[int]:
    """The free columns of numbers that may have this role, from the surest down."""
    found = _matching(table, UNITS[role][:ranks], layout.taken())
    return numeric_or_empty(table, [i for i in found if counts_units(table.headers[i])])


def _take(layout: Layout, role: str, found: list[int]) -> None:
    if found:
        layout.stock.setdefault(role, found[0])


def find_records(table: Table, layout: Layout, options: ReadOptions) -> None:
    """Add the further units, the numbers and the parts to the plain figures."""
    stock = layout.stock

    def take(role: str, ranks: int | None = None) -> None:
        _take(layout, role, units_of(table, layout, role, ranks))

    def is_named(figure: str, role: str) -> bool:
        """Whether the user named such a column, like Available, as the figure. It is net then."""
        return figure in stock and table.folded[stock[figure]] in headers.words(*UNITS[role])

    _find_numbers(table, layout)
    if options.delivered != "none" and not is_named("delivered", "accepted"):
        take("accepted")
    if options.placed != "none":
        _find_ordered(table, layout)
    has_receipts = not stock.keys().isdisjoint(("delivered", "accepted", "received"))
    if has_receipts and not is_named("delivered", "accepted"):
        take("rejected")
    take("sent_back", None if has_receipts else 1)
    for role in ("moved", "moved_in", "moved_out"):
        take(role)
    if options.on_hand != "none" and not is_named("on_hand", "available"):
        take("available")
        for role in HELD if "on_hand" in stock else ():
            take(role)
    # Without a count, damaged units are those of a delivery, or else waste.
    instead = "rejected" if has_receipts else "waste"
    if stock.keys().isdisjoint((instead, "on_hand", "available")) and options.waste != "none":
        _take(layout, instead, units_of(table, layout, "damaged"))
    if parts := headers.matching(table, [PARTS], [*layout.taken(), *layout.pooled]):
        layout.details["part"] = parts


def _find_numbers(table: Table, layout: Layout) -> None:
    for role, ranks in NUMBERS.items():
        found = headers.matching(table, ranks, layout.taken())
        if role == "reference":  # a bare `Order` may also be a quantity
            has_units = headers.candidates(table, SALES["quantity"], layout.taken())
            is_plain = units_of(table, layout, "placed", 2) or (
                has_units and "due" in layout.details
            )
            bare = headers.matching(table, ["order commande pedido ordine"], layout.taken())
            found += [
                i for i in bare if is_plain or "#" in table.headers[i] or not is_numeric(table, i)
            ]
        if found:
            layout.details[role] = found[:1]


def _find_ordered(table: Table, layout: Layout) -> None:
    """Find the units of purchase-order lines, on which a delivery is the total so far."""
    stock, details = layout.stock, layout.details
    has_due = layout.has_due_date()
    is_dated = has_due or "order_date" in details
    is_numbered = not details.keys().isdisjoint(("order_date", "reference"))
    has_receipts = not stock.keys().isdisjoint(("delivered", "accepted"))
    if "placed" not in stock and (found := units_of(table, layout, "placed")):
        if has_due or not stock.keys() & {"delivered", "accepted", "on_hand", "on_order"}:
            stock["placed"] = found[0]
        elif "on_order" not in stock:  # a delivery note or a count, which repeats what was ordered
            name = table.headers[found[0]]
            note(
                f"{table.name}: {name!r} has no due date. If it is the row's, give "
                f"--placed {name!r}."
            )
    is_receipt_note = "receipt" in details and not has_receipts  # its Qty is what came
    if has_due and is_numbered and "placed" not in stock and not is_receipt_note:
        _take(layout, "placed", headers.candidates(table, SALES["quantity"][:3], layout.taken()))
    if has_due and ("placed" in stock or is_numbered or "on_hand" not in stock):
        # On an order's line, what remains or is on order is the rest of that order.
        if "on_hand" in stock and table.folded[stock["on_hand"]] == "remaining":
            del stock["on_hand"]
        is_by_order = "on_hand" not in stock and (is_numbered or "date" not in layout.roles)
        if found := units_of(table, layout, "open"):
            stock["open"] = found[0]
        elif "on_order" in stock and is_by_order:
            stock["open"] = stock.pop("on_order")
    if stock.keys().isdisjoint(("placed", "open")):
        return
    _take(layout, "cancelled", units_of(table, layout, "cancelled"))
    is_frame = "reference" in details and {"placed", "received"} <= set(table.headers)
    if "delivered" in stock and (is_dated or is_frame) and not _has_bare_receipts(table, layout):
        stock["received"] = stock.pop("delivered")
    elif not is_dated and "accepted" in stock:
        stock.setdefault("delivered", stock["accepted"])


def _has_bare_receipts(table: Table, layout: Layout) -> bool:
    """Whether deliveries have rows of their own, as in a diary, and so are no order's total."""
    came = Column.of(table, layout.stock["delivered"]).rows_matching("[1-9]")
    for role in layout.stock.keys() & {"placed", "open"}:
        came = came & ~Column.of(table, layout.stock[role]).rows_matching(r"\d")
    details = layout.details
    if {"due", "order_date"} <= details.keys() and not details.keys() & {"received_on", "receipt"}:
        # A row that says when it was ordered is an order's line, even if its units are blank.
        came = came & Column.of(table, details["order_date"][0]).blank_rows()
    return bool(came.any())


def check_due_dates(table: Table, layout: Layout, options: ReadOptions) -> None:
    """Refuse orders that show only when they were sent: on that day they would count as stock."""
    position, details = layout.stock.get("placed"), layout.details
    if position is None or layout.has_due_date():
        return
    is_sent = layout.roles["date"] in details.pop("order_date", ())
    # A column named Placed, like a sheet's order, is dated by when it is due.
    is_placed = fact_of(table.headers[position]) == "placed" or layout.is_sheet
    if is_sent and not is_placed:
        raise InputError(
            f"{table.name} says when {table.headers[position]!r} was ordered, but not when it is "
            "due. Add a column named Due date, or give each item's total in a column named On order"
        )
    if is_sent or not (options.placed or is_placed):
        date = table.headers[layout.roles["date"]]
        note(
            f"{table.name} has no column named Due date, so orders are taken to be due on {date!r}."
        )
