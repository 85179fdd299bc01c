"""Tables with a column for each place, such as Stock [Mill], brought to a row for each."""

import re
from collections import Counter, defaultdict

import numpy as np
import polars as pl

from streamnv.readers.columns import headers
from streamnv.readers.columns.vocabulary import SALES, STOCK, UNLESS, Vocabulary
from streamnv.readers.tables.table import Origin, Table, fold, fold_whole
from streamnv.readers.values.cells import as_text

_BRACKETED = re.compile(r"(.*\S)\s*\[(.+)\]")


def with_places_stacked(table: Table, roles: Vocabulary, stores: list[str], bare: str) -> Table:
    """The table with one column for each of these roles, and one of stores.

    A column that is headed by a store alone is given the header `bare`.
    """
    if headers.candidates(table, SALES["store"][:3]):
        return table
    role_of = {word: role for role, ranks in roles.items() for word in headers.words(*ranks)}
    places = _places(table, role_of, stores)
    found: defaultdict[str, dict[str, int]] = defaultdict(dict)
    for position, header in enumerate(table.headers):
        whole = "" if header in table.treated_as else fold_whole(header)
        for key, place in places.items():
            rest = whole.removesuffix(key) if whole.endswith(key) else whole.removeprefix(key)
            if rest != whole and (role := role_of.get(rest) if rest else bare):
                found[role][place] = position
    named = list(dict.fromkeys(place for columns in found.values() for place in columns))
    if not named:
        return table
    height, gone = table.cells.height, [i for columns in found.values() for i in columns.values()]
    blank, stacks = pl.repeat("", height, eager=True), {}
    for role, columns in found.items():
        general = headers.candidates(table, roles.get(role, ()), gone)[:1]
        usual = as_text(table.column(general[0])) if general and role not in STOCK else blank
        by_place = (as_text(table.column(columns[p])) if p in columns else blank for p in named)
        stacks[role] = pl.concat([each.zip_with(each != "", usual) for each in by_place])
        gone += general
    kept = [i for i in range(table.cells.width) if i not in gone]
    rows = np.tile(np.arange(height), len(named))
    titles = {role: ", ".join(table.headers[i] for i in found[role].values()) for role in found}
    names = [*(table.headers[i] for i in kept), *titles.values()]
    cells = [*(table.column(i).gather(rows) for i in kept), *stacks.values()]
    if len(named) > 1 or len(stores) > 1:
        names, cells = [*names, "place"], [*cells, pl.Series(np.repeat(named, height))]
    shaped = table.reshaped(names, cells, Origin(table, rows))
    shaped.treated_as.update({"place": "store"} | {titles[role]: fold(role) for role in found})
    return shaped


def _places(table: Table, role_of: dict[str, str], stores: list[str]) -> dict[str, str]:
    """The stores of the sales, and the places that the headers show, by their folded names."""
    bracketed = [match for match in map(_BRACKETED.fullmatch, table.headers) if match]
    rivals = Counter(role_of.get(fold(match[1])) for match in bracketed)
    places = [m[2] for m in bracketed if fold(m[1]) in role_of and rivals[role_of[fold(m[1])]] > 1]
    counts = headers.containing(table, STOCK["on_hand"], UNLESS["on_hand"], [])
    if counts and headers.candidates(table, STOCK["on_hand"]):
        counts = []
    for header in (table.headers[i] for i in counts):
        # As in inventory_Mill beside reorder_point_Mill.
        for gap in re.finditer(r"[\s_:-]+", header):
            place = header[gap.end() :]
            is_shared = sum(other.endswith(place) for other in table.headers) > 1
            if is_shared and role_of.get(fold(header[: gap.start()])) == "on_hand":
                places.append(place.replace("_", " "))
    return {key: place for place in (*places, *stores) if (key := fold_whole(place))}
