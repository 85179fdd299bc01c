"""The columns of an items file, which may be a till's own catalogue."""

import re
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from streamnv.messages import InputError, note
from streamnv.readers.columns import headers
from streamnv.readers.columns.headers import described
from streamnv.readers.columns.identity import SPOILED, find_variants, usable, with_variants
from streamnv.readers.columns.roles import Layout
from streamnv.readers.columns.tills import till_of, with_groups_filled
from streamnv.readers.columns.vocabulary import CODES, ITEMS, NAMES
from streamnv.readers.options import ReadOptions, Source
from streamnv.readers.tables.formats import open_table
from streamnv.readers.tables.table import Origin, Table
from streamnv.readers.values.cells import Column, as_text

_FIELDS = [role for role in ITEMS if role not in ("store", "item")]
_TIME_UNIT = r"(?i)hour|day|week|month|stunde|tag|woche|monat"
_BY_STORE = re.compile(r".*\[(.+)\]")
# A header that only holds the word, as "Cost to make" does, unless it shows something else.
_LOOSELY = {
    "price": (r"(?i)price", r"(?i)cost|purchase|buy|compare|total|wholesale|point|%|old|suppl"),
    "cost": (r"(?i)cost", r"(?i)holding|carrying|shipping|total|%|margin|cent(?:er|re)|case|pack"),
}


def open_catalogue(path: Source, options: ReadOptions) -> tuple[Table, Layout]:
    table = open_table(path, options, partial(headers.recognise, ITEMS, ()))
    layout = Layout(till=till_of(table))
    table, by_store = with_groups_filled(table, layout.till), {}
    for role in ITEMS:
        found = _candidates(table, layout, role)
        stores = [_BY_STORE.fullmatch(table.headers[position]) for position in found]
        if len(found) > 1 and all(stores) and "store" not in layout.roles:
            by_store[role] = {store[1]: i for store, i in zip(stores, found, strict=True) if store}
        elif len(found) > 1:
            rivals = table.listed(found)
            raise InputError(f"{table.name}: the {role} may be any of {rivals}. Name one {role!r}")
        if found:
            layout.roles[role] = found[0]
    if "item" not in layout.roles or layout.roles.keys().isdisjoint(_FIELDS):
        raise InputError(
            f"{table.name} needs a column named item, and one or more of {', '.join(_FIELDS)}. "
            + headers.columns_of(table)
        )
    codes, names = (headers.matching(table, ranks, layout.taken()) for ranks in (CODES, NAMES))
    layout.by_code = table.folded[layout.roles["item"]] in headers.words(*CODES)
    has_own_name = not layout.by_code and table.folded[layout.roles["item"]] not in headers.words(
        NAMES[-1]
    )
    layout.aliases = codes if has_own_name else [*names[:1], *codes]
    layout.variants = find_variants(table, layout)
    layout.ignored = [position for columns in by_store.values() for position in columns.values()]
    _describe(table, layout)
    return _one_row_a_store(table, layout, by_store) if by_store else (table, layout)


def _candidates(table: Table, layout: Layout, role: str) -> list[int]:
    ranks = layout.till.ahead_of(role, ITEMS[role])
    if (found := headers.candidates(table, ranks)) or role not in _LOOSELY:
        return found
    word, other = _LOOSELY[role]
    return [
        position
        for position, header in enumerate(table.headers)
        if re.search(word, header) and not re.search(other, header)
        if not headers.is_empty(table, position)
    ]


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
        if role in layout.roles and re.search(
            _TIME_UNIT, header := table.headers[layout.roles[role]]
        ):
            note(f"{table.name}: {header!r} is read as a number of periods, whatever its unit.")


def _one_row_a_store(
    table: Table, layout: Layout, by_store: dict[str, dict[str, int]]
) -> tuple[Table, Layout]:
    """From columns such as "Price [Main]". A first row, for any store, has what all agree on."""
    stores = list(dict.fromkeys(store for columns in by_store.values() for store in columns))
    height = table.cells.height
    rows, blank = np.tile(np.arange(height), 1 + len(stores)), pl.repeat("", height, eager=True)
    columns = [column.gather(rows) for column in table.cells]
    for role, positions in by_store.items():
        own = [as_text(table.column(positions[s])) if s in positions else blank for s in stores]
        agree = np.all([(cells == own[0]).to_numpy() for cells in own], axis=0) & (
            role != "on_hand"
        )
        columns[layout.roles[role]] = pl.concat([own[0].zip_with(pl.Series(agree), blank), *own])
    names = pl.Series(["", *stores]).gather(np.arange(len(rows)) // max(height, 1))
    shaped = table.reshaped([*table.headers, "store"], [*columns, names], Origin(table, rows))
    return shaped, replace(layout, roles=layout.roles | {"store": len(columns)})


def item_names(table: Table, layout: Layout) -> pl.DataFrame:
    """The `item` of each row, and its `aliases`."""
    positions = [layout.roles["item"], *layout.aliases]
    written = pl.DataFrame(
        {
            str(i): Column.of(table, i).names().cast(pl.String)
            for i in (*positions, *layout.variants)
        }
    )
    main, *others = (
        pl.col(str(i))
        if table.folded[i] in headers.words(*CODES)
        else with_variants(pl.col(str(i)), layout.variants)
        for i in positions
    )
    others = [usable(other) for other in others]
    if layout.by_code and not any(table.folded[i] in headers.words(*NAMES) for i in positions):
        is_shared = main.is_duplicated() & bool(layout.variants)
        main = pl.when(is_shared).then(with_variants(main, layout.variants)).otherwise(main)
    item = pl.coalesce(
        *(name.replace("", None) for name in (main.str.replace(SPOILED, ""), *others)), main
    )
    aliases = pl.concat_list(others or [pl.lit("")]).list.set_difference(
        pl.concat_list(item, pl.lit(""))
    )
    return written.with_columns(item=item, aliases=aliases).select("item", "aliases")
