"""The columns of the tables that list things: items, suppliers and a calendar's days."""

from collections.abc import Collection

import polars as pl

from streamnv.domain.supply import DURATIONS
from streamnv.messages import InputError
from streamnv.readers.columns import headers, vocabulary
from streamnv.readers.columns.dates import date_by_content, guess_date
from streamnv.readers.columns.headers import described, read_as, words
from streamnv.readers.columns.identity import find_unit, with_variants_named
from streamnv.readers.columns.joining import ITEM_RANKS, best_match, join_item, join_store
from streamnv.readers.columns.memory import Memory
from streamnv.readers.columns.places import with_places_stacked
from streamnv.readers.columns.roles import Layout, OpenFile, take_named
from streamnv.readers.columns.stock_words import UNITS
from streamnv.readers.columns.vocabulary import (
    CALENDAR,
    ITEMS,
    SALES,
    SUPPLIERS,
    UNLESS,
    Vocabulary,
)
from streamnv.readers.tables.table import Table, fold
from streamnv.readers.values.cells import Column, numeric_or_empty
from streamnv.readers.values.times import looks_like_dates
from streamnv.readers.values.units import time_unit

ITEM_TERMS = {role: ranks for role, ranks in ITEMS.items() if role not in ("store", "item")}
ITEM_TERMS["on_hand"] = (*ITEMS["on_hand"], *UNITS["available"], "quantity qty")
_COUNTS = ("on_hand", "on_order", "usual_sales", "min_stock", "max_stock")


def items_layout(file: OpenFile, memory: Memory) -> OpenFile:
    table, layout = with_variants_named(file.table), file.layout
    table = with_places_stacked(table, ITEM_TERMS, memory.stores(), "on_hand")
    settled = take_named(table, layout, file.options)
    _find_terms(table, layout, ITEM_TERMS)
    join_item(table, layout, memory)
    find_unit(table, layout)
    return _joined(file._replace(table=table), memory, settled, "item", [*ITEM_TERMS])


def suppliers_layout(file: OpenFile, memory: Memory, known: pl.Series) -> OpenFile:
    """`known` has the suppliers that the items name."""
    table, layout = file.table, file.layout
    terms = {role: ranks for role, ranks in SUPPLIERS.items() if role not in ("supplier", "store")}
    settled = take_named(table, layout, file.options)
    _find_terms(table, layout, terms)
    usual = headers.matching(table, SUPPLIERS["supplier"], layout.taken())
    usual = usual or headers.candidates(table, SUPPLIERS["supplier"], layout.taken())
    if (best := best_match(table, layout, usual, known)) is not None:
        layout.roles["supplier"] = best
    return _joined(file, memory, settled, "supplier", [*terms])


def _joined(
    file: OpenFile, memory: Memory, settled: set[str], key: str, terms: list[str]
) -> OpenFile:
    table, layout = file.table, file.layout
    if "store" not in settled:
        join_store(table, layout, memory)
    if key not in layout.roles or layout.roles.keys().isdisjoint(set(terms) - {"code"}):
        remedy = read_as(table, terms[0] if key in layout.roles else key, "COLUMN")
        raise InputError(
            f"{table.name} needs a column named {key}, and one or more of {', '.join(terms)}. "
            f"Name one as in {remedy}. {headers.columns_of(table)}"
        )
    unused = layout.free(table, layout.pooled)
    is_plain = all(table.folded[i] == fold(role) for role, i in layout.roles.items())
    if is_plain and not (unused or layout.aliases or layout.variants or table.treated_as):
        return file
    return file._replace(description=described(table, layout.guesses(table), unused))


def _find_terms(table: Table, layout: Layout, terms: Vocabulary) -> None:
    for position, header in enumerate(table.headers):
        name = fold(time_unit(header)[0])
        if header not in table.treated_as and any(
            name in words(*ITEMS[role]) for role in DURATIONS
        ):
            table.folded[position] = name
    for role, ranks in terms.items():
        if len(found := _candidates(table, layout, role, layout.till.ahead_of(role, ranks))) > 1:
            raise headers.ambiguous(table, role, found, None)
        if found:
            layout.roles[role] = found[0]


def _candidates(table: Table, layout: Layout, role: str, ranks: tuple[str, ...]) -> list[int]:
    taken = layout.taken()
    if role in _COUNTS:  # a yes or a date there says something else
        found = headers.matching(table, ranks, taken)
        numeric = numeric_or_empty(table, found)
        taken += [i for i in found if i not in numeric or "?" in table.headers[i]]
    found = headers.candidates(table, ranks, taken)
    if role == "discontinued":
        found = [i for i in found if not looks_like_dates(table.column(i))]
        statuses = headers.matching(
            table, [*vocabulary.QUALIFIERS["status"], "productstatus lifecycle"]
        )
        said = (i for i in statuses if words(*ranks) & {*map(fold, Column.of(table, i).values)})
        return found or [*said][:1]
    if role == "on_hand" and not found:  # a bare Quantity, the last rank, must stand alone
        loose = headers.containing(table, ranks[:-1], UNLESS[role], taken)
        return loose * (len(loose) == 1)
    if role in ("price", "cost") and all(headers.is_empty(table, position) for position in found):
        return headers.containing(table, ranks, UNLESS[role], taken) or found
    return found


def calendar_layout(file: OpenFile, memory: Memory, features: Collection[str]) -> OpenFile:
    """The `features` stay so, whatever their names."""
    table, layout = file.table, file.layout
    settled = take_named(table, layout, file.options)
    if "date" not in settled:
        guess_date(table, layout, is_sales=False)
    if "date" not in layout.roles:
        date_by_content(table, layout, is_sales=False)
    kept = [i for i, header in enumerate(table.headers) if header in features]
    for role in ("closed", "open"):
        if found := headers.candidates(table, CALENDAR[role], layout.taken()):
            layout.roles[role] = found[0]
            if found := headers.candidates(table, SUPPLIERS["supplier"][:-1], kept):
                layout.roles["supplier"] = found[0]
            break
    # Numbers are features. A column of names is more likely the holidays', unless it matches.
    keys = headers.matching(table, (*SALES["store"], *SALES["item"]))
    layout.ignored = numeric_or_empty(table, layout.free(table, keys))
    if "store" not in settled:
        join_store(table, layout, memory)
    holidays = (vocabulary.NAMES[-1], vocabulary.BARE_NAMES, "name")
    join_item(table, layout, memory, [rank for rank in ITEM_RANKS if rank not in holidays])
    layout.ignored = []
    for role in ("reserved", "uplift"):
        ranks = CALENDAR[role][: 1 if role == "reserved" and "item" not in layout.roles else None]
        # A column of yes and no gives no amount, so its effect is learned.
        for position in headers.candidates(table, ranks, [*layout.taken(), *kept]):
            has_digits = Column.of(table, position).values.str.contains(r"\d").any()
            if role not in features and (has_digits or headers.is_empty(table, position)):
                layout.roles.setdefault(role, position)
    return file
