"""Tests of a sales file's unused columns by what they hold. Some change the file's meaning."""

import re
from itertools import combinations

import numpy as np
import polars as pl

from streamnv.messages import note
from streamnv.readers.columns import headers, vocabulary
from streamnv.readers.columns.line_words import CUSTOMERS, Kind, kind_of
from streamnv.readers.columns.roles import Layout
from streamnv.readers.columns.vocabulary import IDENTIFIES, MEASURES, MONEY, PLACES, UNDONE
from streamnv.readers.tables.table import Table
from streamnv.readers.values.cells import Column, as_text, is_numeric
from streamnv.readers.values.numbers import rough_numbers
from streamnv.readers.values.times import looks_like_dates

_SAMPLE, _FEWEST_DATES, _MOST_PARTS = 2000, 3, 10
# Headers of things that are neither a store nor a product.
_OTHER = (
    r"(?i)customer|client|kund|employee|staff|cashier|user|server|order|receipt|invoice|ticket"
    r"|transact|till|regist|terminal|table|channel|pay|tender|shift|meal|time|hour|period|categ"
    r"|group|class|dep(?:t|art)|brand|supplier|vendor|type|status|promo|segment|gender|age\b|batch"
    r"|lot\b|source|destin|bill|ship|currency|size|varia|unit|^to\b|^from\b|web"
)
_KNOWN = {""} | headers.words(*vocabulary.SALES["item"], *MEASURES["unit"], vocabulary.VARIANTS)
_KNOWN |= headers.words(*(ranks[0] for ranks in vocabulary.DATE_PARTS.values()))
_PLACE = rf"(?i:(?<![a-z])(?:{vocabulary.PLACE}))|(?=[A-Z])(?i:{vocabulary.PLACE})"


def is_money(table: Table, position: int, item: int | None = None) -> bool:
    """Whether a column is plainly money: by its name or signs, or as cents that an item keeps."""
    names = headers.words(*(rank for ranks in MONEY.values() for rank in ranks))
    if table.folded[position] in names or re.search(vocabulary.MONETARY, table.headers[position]):
        return True
    cells = as_text(table.column(position).head(_SAMPLE))
    if (has_signs := cells.str.contains(r"\p{Sc}").any()) or item is None:
        return has_signs
    pairs = table.cells.head(_SAMPLE).select(pl.nth(item, position)).n_unique()
    has_cents = cells.str.contains(r"[.,]\d\d$|[.,][1-46-9]$").any()
    return has_cents and not cells.str.contains(r"[.,]\d{3}").any() and 3 * pairs <= len(cells)


def find_by_contents(
    table: Table, layout: Layout, lacks_store: bool, may_split: bool, with_key: bool
) -> None:
    """Find where goods went, the store and the product's key."""
    ends = {role: headers.matching(table, ranks, layout.taken()) for role, ranks in PLACES.items()}
    columns = {role: Column.of(table, found[0]) for role, found in ends.items() if found}
    was_named = any(each.header in table.treated_as for each in columns.values())
    has_customers = (each.values.str.contains(CUSTOMERS).any() for each in columns.values())
    if "destination" in columns and (was_named or any(has_customers)):
        for role, column in columns.items():
            layout.roles[role] = _assign(table, column.position, role)
    free = [
        position
        for position in layout.free(table, layout.pooled)
        if table.folded[position] not in _KNOWN and not headers.is_empty(table, position)
        if not re.search(_OTHER, table.headers[position]) and not is_money(table, position)
    ]
    lacks_store &= "store" not in layout.roles
    if stores := [i for i in free if lacks_store and _splits(table, layout, i)]:
        header = table.headers[stores[0]]
        if may_split and len({table.column(i).n_unique() for i in stores}) == 1:
            layout.roles["store"] = _assign(table, stores[0], "store")
            note(f"{table.name}: {header!r} is taken for the store. --store none pools its rows.")
        else:
            note(
                f"{table.name}: is {table.listed(stores)} the store? Then give --store {header!r}."
            )
    if with_key and not headers.matching(table, layout.till.ahead_of("code", vocabulary.CODES)):
        keys = (i for i in free if i not in layout.taken() and _is_key(table, layout, i))
        if (key := next(keys, None)) is not None:
            _assign(table, key, "sku")


def _assign(table: Table, position: int, role: str) -> int:
    """Give a column its role, also in later files, which may be too short to show it."""
    table.habits["roles"] = table.habits.get("roles", {}) | {role: table.headers[position]}
    table.treat_as(position, role)
    return position


def _splits(table: Table, layout: Layout, position: int) -> bool:
    """Whether a column parts rows that are otherwise equal, in the same way on most dates."""
    first = as_text(table.column(position).head(_SAMPLE))
    is_figure = first.str.contains(r"(?i)^(?:[-\d]*[.,]\d+|0|yes|no|true|false)$").any()
    if is_figure or looks_like_dates(first):
        return False
    date, item = (pl.nth(layout.roles[role]) for role in ("date", "item"))
    others = pl.nth(*(layout.roles[role] for role in ("time",) if role in layout.roles), position)
    rows = table.cells.filter(item.is_in(item.head(200).unique().head(5).implode()))
    rows = rows.select(date, item, others, *map(pl.nth, layout.variants))
    dates, place = rows.select(pl.first().n_unique()).item(), str(position)
    if re.search(_PLACE, table.headers[position]):  # which needs only to have an item twice
        is_shared = rows.select(pl.nth(1), place).n_unique() > rows.to_series(1).n_unique()
        return is_shared and (dates == 1 or 2 * rows[place].n_unique() <= rows.height)
    presence = rows.group_by(place).agg(dates=pl.first().n_unique())["dates"]
    is_panel = dates >= _FEWEST_DATES and 2 * presence.median() >= dates  # type: ignore[operator]
    is_parted = 2 * rows.drop(place).is_duplicated().sum() >= rows.height
    return is_panel and is_parted and "quantity" in layout.roles and not rows.is_duplicated().any()


def _is_key(table: Table, layout: Layout, position: int) -> bool:
    """Whether a column has one code for each product, which then holds when its name changes."""
    rows = table.cells.gather_every(table.cells.height // _SAMPLE + 1)
    codes = as_text(rows.to_series(position))
    is_code = codes.str.contains(r"^[\w#/-]{4,}$") & codes.str.contains(r"\d")
    if 10 * is_code.sum() < 9 * len(codes) or looks_like_dates(codes):
        return False
    names = rows.select(pl.nth(layout.roles["item"], *layout.variants))
    products, distinct = names.n_unique(), codes.n_unique()
    is_steady = names.with_columns(codes).n_unique() <= 1.05 * products <= len(codes) / 2
    is_named = re.search(IDENTIFIES, table.headers[position]) or distinct >= max(products - 1, 3)
    return is_steady and 2 * distinct >= products and bool(is_named)


def find_deductions(table: Table, layout: Layout) -> None:
    """Find the units that are in the quantity and are no sales, such as those that came back."""
    ranks = layout.till.ahead_of("returned", MEASURES["returned"])
    named = headers.matching(table, ranks, layout.taken())[:1]
    layout.deductions = [i for i in named if is_numeric(table, i)]
    free = [i for i in layout.free(table) if table.folded[i] and is_numeric(table, i)]
    if not (free := [i for i in free if not is_money(table, i)][:_MOST_PARTS]):
        return
    head = Table(table.name, table.headers, table.cells.head(_SAMPLE))
    total, *columns = (
        np.abs(np.nan_to_num((column := Column.of(head, i)).spread(rough_numbers(column))))
        for i in (layout.roles["quantity"], *free)
    )
    units = dict(zip(free, columns, strict=True))
    used = [i for i in free if units[i].any() and not np.allclose(units[i], total)]
    groups = (group for size in (2, 3, len(used)) for group in combinations(used, size))
    parts = next((g for g in groups if g and np.allclose(sum(units[i] for i in g), total)), ())
    for position in free:
        header, part = table.headers[position], units[position]
        kinds = {kind_of(word.removesuffix("s")) for word in re.findall(r"\w+", header)}
        is_undone = re.search(f"(?i){UNDONE}", header) and not named
        fits = part.max(initial=0) > 1 and (part <= total).all() and (part % 1 == 0).all()
        is_net = part.any() and any(np.allclose(total + part, gross) for gross in columns)
        is_unsold_part = position in parts and (is_undone or kinds - {None, Kind.SALE})
        is_counted = fits or re.search(f"(?i){vocabulary.COUNTED}", header)
        is_known = header in table.habits.get("less", ())
        if is_known or is_unsold_part or (is_undone and is_counted and not is_net):
            layout.deductions.append(position)
    if parts and {*parts} & {*layout.deductions}:
        table.habits["less"] = [table.headers[i] for i in layout.deductions]
    elif parts:
        note(
            f"{table.name}: the quantity is the sum of {table.listed(parts)}. Are all of them "
            f"demand? If not, give the one that is, as in --quantity {table.headers[parts[0]]!r}."
        )
