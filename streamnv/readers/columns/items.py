"""The columns of an items file, which may be a till's own catalogue, and of a suppliers file."""

import re

from streamnv.messages import InputError, note
from streamnv.readers.columns import headers
from streamnv.readers.columns.headers import described
from streamnv.readers.columns.identity import find_variants
from streamnv.readers.columns.roles import Layout
from streamnv.readers.columns.tills import Till
from streamnv.readers.columns.vocabulary import CODES, ITEMS, NAMES, QUALIFIERS, SUPPLIERS
from streamnv.readers.tables.table import Table, fold
from streamnv.readers.values.cells import Column, numeric_or_empty
from streamnv.readers.values.times import looks_like_dates

_FIELDS = [role for role in ITEMS if role not in ("store", "item", "code")]
_TIME_UNIT = r"(?i)hour|day|week|month|stunde|tag|woche|monat"
_BY_STORE = re.compile(r".*\[(.+)\]")
# Failing a known header, one that matches the first pattern and not the second: "Cost to make".
_LOOSELY = {
    "price": (r"(?i)price", r"(?i)cost|purchase|buy|compare|total|wholesale|point|%|old|suppl"),
    "cost": (r"(?i)cost", r"(?i)holding|carrying|shipping|total|%|margin|cent(?:er|re)|case|pack"),
}


def find_item_layout(table: Table, till: Till) -> Layout:
    layout = Layout(till=till)
    for role in ITEMS:
        found = _candidates(table, layout, role)
        stores = [_BY_STORE.fullmatch(table.headers[position]) for position in found]
        if len(found) > 1 and all(stores) and "store" not in layout.roles:
            layout.by_store[role] = {
                store[1]: i for store, i in zip(stores, found, strict=True) if store
            }
        elif len(found) > 1:
            raise _ambiguous(table, role, found)
        if found:
            layout.roles[role] = found[0]
    if "item" not in layout.roles or layout.roles.keys().isdisjoint(_FIELDS):
        raise _lacking(table, "item", _FIELDS)
    codes, names = (headers.matching(table, ranks, layout.taken()) for ranks in (CODES, NAMES))
    header = table.folded[layout.roles["item"]]
    layout.by_code = header in headers.words(*CODES)
    by_name = not layout.by_code and header not in headers.words(NAMES[-1])  # not a description
    layout.aliases = codes if by_name else [*names[:1], *codes]
    layout.variants = find_variants(table, layout)
    layout.ignored = [i for columns in layout.by_store.values() for i in columns.values()]
    _describe(table, layout)
    return layout


def find_supplier_layout(table: Table) -> Layout:
    layout, terms = Layout(), list(SUPPLIERS)[2:]
    for role, ranks in SUPPLIERS.items():
        if len(found := headers.candidates(table, ranks, layout.taken())) > 1:
            raise _ambiguous(table, role, found)
        if found:
            layout.roles[role] = found[0]
    if "supplier" not in layout.roles or layout.roles.keys().isdisjoint(terms):
        raise _lacking(table, "supplier", terms)
    _describe(table, layout)
    return layout


def _ambiguous(table: Table, role: str, found: list[int]) -> InputError:
    rivals = table.listed(found)
    return InputError(f"{table.name}: the {role} may be any of {rivals}. Name one {role!r}")


def _lacking(table: Table, key: str, fields: list[str]) -> InputError:
    return InputError(
        f"{table.name} needs a column named {key}, and one or more of {', '.join(fields)}. "
        + headers.columns_of(table)
    )


def _candidates(table: Table, layout: Layout, role: str) -> list[int]:
    ranks = layout.till.ahead_of(role, ITEMS[role])
    found = headers.candidates(table, ranks)
    if role in (
        "on_order",
        "usual_sales",
        "min_stock",
        "max_stock",
    ):  # a yes or a date there says something else
        return numeric_or_empty(table, found)
    if role == "discontinued":
        found = [i for i in found if not looks_like_dates(table.column(i))]
        return found or _statuses_of_discontinued(table)
    if found or role not in _LOOSELY:
        return found
    word, other = _LOOSELY[role]
    return [
        position
        for position, header in enumerate(table.headers)
        if re.search(word, header) and not re.search(other, header)
        if not headers.is_empty(table, position)
    ]


def _statuses_of_discontinued(table: Table) -> list[int]:
    """The first column of statuses in which some item is said to be discontinued."""
    found = headers.matching(table, [*QUALIFIERS["status"], "productstatus lifecycle"])
    said = headers.words(*ITEMS["discontinued"])
    return [i for i in found if not said.isdisjoint(map(fold, Column.of(table, i).values))][:1]


def _describe(table: Table, layout: Layout) -> None:
    shown = {role: [position] for role, position in layout.roles.items()}
    shown |= {"variant": layout.variants, "other names": layout.aliases}
    guesses = [f"{role} = {table.listed(at)}" for role, at in shown.items() if at]
    unused = layout.free(table)
    if unused or any(
        table.folded[i] != role.replace("_", "") for role, at in shown.items() for i in at
    ):
        note(f"{table.name}: {described(table, guesses, unused)}.")
    for role in ("lead_time", "shelf_life", "order_every"):
        header = table.headers[layout.roles[role]] if role in layout.roles else ""
        if re.search(_TIME_UNIT, header):
            note(f"{table.name}: {header!r} is read as a number of periods, whatever its unit.")
