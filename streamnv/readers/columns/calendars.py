"""The columns of a calendar: its date, store and item, its closures, and what is expected."""

from collections.abc import Collection
from functools import partial

from streamnv.readers.columns import headers
from streamnv.readers.columns.keys import find_keys
from streamnv.readers.columns.roles import Layout, OpenFile
from streamnv.readers.columns.vocabulary import BARE_NAMES, CALENDAR, SALES, SUPPLIERS
from streamnv.readers.options import ReadOptions, Source
from streamnv.readers.tables.formats import open_table
from streamnv.readers.tables.table import Table
from streamnv.readers.values.cells import Column

KEY_ROLES = ("date", "store", "item", "supplier")
_VOCABULARY = {role: SALES[role] for role in KEY_ROLES[:3]} | {**CALENDAR}


def open_calendar(path: Source, options: ReadOptions, features: Collection[str] = ()) -> OpenFile:
    """A calendar and the roles of its columns. The `features` stay so, whatever their names."""
    table = open_table(path, options, partial(headers.recognise, _VOCABULARY, ()))
    roles = find_keys(table, options, Layout()).roles
    layout = Layout({role: roles[role] for role in KEY_ROLES if role in roles})
    # In a calendar, a column of names is more likely the holidays'.
    holiday_names = headers.words(*CALENDAR["name"], BARE_NAMES)
    if "item" in roles and table.folded[roles["item"]] in holiday_names:
        del layout.roles["item"]
    for role in ("closed", "open"):
        if found := headers.candidates(table, CALENDAR[role], layout.taken()):
            layout.roles[role] = found[0]
            break
    kept = [i for i, header in enumerate(table.headers) if header in features]
    suppliers = headers.candidates(table, SUPPLIERS["supplier"][:-1], kept)
    if suppliers and not layout.roles.keys().isdisjoint(("closed", "open")):
        layout.roles = {role: at for role, at in layout.roles.items() if at != suppliers[0]}
        layout.roles["supplier"] = suppliers[0]
    for role in ("reserved", "uplift"):
        ranks = CALENDAR[role][: 1 if role == "reserved" and "item" not in layout.roles else None]
        found = headers.candidates(table, ranks, [*layout.taken(), *kept])
        # A column of yes and no gives no amount, so its effect is learned.
        found = [i for i in found if headers.is_empty(table, i) or _has_digits(table, i)]
        if found and role not in features:
            layout.roles[role] = found[0]
    return OpenFile(table, layout, options)


def _has_digits(table: Table, position: int) -> bool:
    return Column.of(table, position).values.str.contains(r"\d").any()
