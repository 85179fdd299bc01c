"""The role of each column of a sales file: as told, else by its name, else by its content."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import polars as pl

from streamnv.feeds import headers, stock_columns
from streamnv.feeds.headers import SALES, STOCK, columns_of, fold
from streamnv.feeds.options import ReadOptions, option_of
from streamnv.feeds.table import Table
from streamnv.feeds.times import looks_like_dates
from streamnv.messages import InputError, listing

_ROLES = ("date", "time", "store", "item", "quantity", "sold_out", "id")
_OPTIONAL = ("time", "store", "item", "quantity", "sold_out")
_CALENDAR = ("day", "weekday", "dayofweek", "dow", "week", "month", "year", "wochentag")
# Numeric columns that are known not to count units.
_NOT_UNITS = re.compile(
    "price|cost|tax|discount|total|revenue|gross|transaction|receipt|invoice|ticket|customer|"
    "^order$|^line$|^till$|^register$|id$|no$|nr$|number$"
)
_MAY_BE_UNITS = re.compile("qty|quant|^units|amount|^sold|sold$|volume|^value$|^n$|^num$|menge")
_SUM = re.compile(r"(?i)^(?:grand )?(?:totals?|sum|summe|gesamt)\b|\btotal$")


@dataclass
class Layout:
    """Positions of columns. `wide` has the columns that each hold the sales of one item, `stock`
    those of stock facts, and `pooled` those of stores or items that are read as one."""

    roles: dict[str, int] = field(default_factory=dict)
    features: dict[str, int] = field(default_factory=dict)
    wide: list[int] = field(default_factory=list)
    stock: dict[str, int] = field(default_factory=dict)
    pooled: list[int] = field(default_factory=list)

    def taken(self) -> list[int]:
        return [*self.roles.values(), *self.features.values(), *self.stock.values()]

    def claim(self, table: Table, name: str, role: str) -> int:
        """The position of a column that the user named, if no other option has it."""
        position = headers.named(table, name, option_of(role))
        if position in self.taken():
            raise InputError(f"{option_of(role)} names the column {name!r}, as another option does")
        if role == "sold_out":
            stock_columns.check_is_mark(table, position)
        return position

    def guesses(self, table: Table) -> list[str]:
        found = {role: self.roles[role] for role in _ROLES if role in self.roles} | self.stock
        return [f"{role.replace('_', ' ')} = {table.headers[i]!r}" for role, i in found.items()]

    def describe(self, table: Table) -> str:
        parts = self.guesses(table)
        if "store" not in self.roles:
            parts.append("no store column")
        if len(self.wide) == 1:
            parts.append(f"a single item: {table.headers[self.wide[0]]!r}")
        elif self.wide:
            parts.append(f"one column an item: {listing((table.headers[i] for i in self.wide), 5)}")
        elif "quantity" not in self.roles:
            parts.append("no quantity column, so each row is one unit")
        return ", ".join(parts)


def recognise(options: ReadOptions, names: list[str]) -> int:
    given = [name for role in _ROLES if (name := getattr(options, role))]
    return headers.recognise(SALES, given, names)


def find_layout(table: Table, options: ReadOptions) -> Layout:
    layout = Layout(features={f: headers.named(table, f, "--features") for f in options.features})
    settled = _take_given(table, options, layout)
    _take_given_stock(table, options, layout)
    if options.wide:
        settled |= {"item", "quantity", "sold_out", "void"}
    for role in SALES:
        if role not in settled:
            _guess(table, layout, role)
    if "date" not in layout.roles:
        _date_by_content(table, layout)
    layout.pooled = _pooled(table, layout, options)
    if "item" in layout.roles and "quantity" not in {*layout.roles, *settled}:
        _check_rows_are_units(table, layout)
    if {"item", "quantity"} & layout.roles.keys():  # else any header may be an item's name
        _guess_stock(table, options, layout)
    if "item" not in layout.roles:
        layout.wide = _item_columns(table, layout, options)
    if layout.stock and len(layout.wide) > 1:
        raise InputError(
            f"{table.name} has one column an item, so {option_of(next(iter(layout.stock)))} does "
            "not say which item it is about. Give a file of date, item and that column as --stock"
        )
    return layout


def find_keys(table: Table, options: ReadOptions) -> Layout:
    """The layout of a stock file, less its stock columns. It may name columns as the sales do."""
    layout, wanted = Layout(), []
    for role in ("date", "time", "store", "item", "sold_out"):
        name = getattr(options, role)
        if name and headers.has(table, name):
            layout.roles[role] = layout.claim(table, name, role)
        elif name != "none":
            wanted.append(role)
    for role in (*wanted, "void"):
        _guess(table, layout, role)
    if "date" not in layout.roles:
        _date_by_content(table, layout)
    layout.pooled = _pooled(table, layout, options)
    return layout


def _take_given(table: Table, options: ReadOptions, layout: Layout) -> set[str]:
    given = {role: name for role in _ROLES if (name := getattr(options, role)) is not None}
    for role, name in given.items():
        if not (role in _OPTIONAL and name == "none" and name not in table.headers):
            layout.roles[role] = layout.claim(table, name, role)
    return set(given)


def _take_given_stock(table: Table, options: ReadOptions, layout: Layout) -> None:
    for fact in stock_columns.NAMEABLE:
        name = getattr(options, fact)
        if name is not None and (name != "none" or name in table.headers):
            layout.stock[fact] = layout.claim(table, name, fact)


def _guess_stock(table: Table, options: ReadOptions, layout: Layout) -> None:
    facts = [f for f in STOCK if f not in layout.stock and getattr(options, f, None) != "none"]

    def is_totals() -> bool:
        timed = options.period != "hour" and _is_timed(table, layout)
        return not timed and _rows_are_distinct(table, layout, layout.pooled)

    layout.stock |= stock_columns.guess_in_sales(table, facts, layout.taken(), is_totals)


def _pooled(table: Table, layout: Layout, options: ReadOptions) -> list[int]:
    roles = [role for role in ("store", "item") if getattr(options, role) == "none"]
    return [i for role in roles for i in headers.candidates(table, SALES[role], layout.taken())[:1]]


def _guess(table: Table, layout: Layout, role: str) -> None:
    found = headers.candidates(table, SALES[role], layout.taken())
    if len(found) > 1 and role != "void":
        names = [table.headers[position] for position in found]
        remedy = f"Choose one with {option_of(role)}" if len(set(names)) > 1 else "Rename one"
        raise InputError(
            f"{table.name}: the {role.replace('_', '-')} column may be any of {listing(names)}. "
            f"{remedy}. {columns_of(table)}"
        )
    if found:
        layout.roles[role] = found[0]


def _date_by_content(table: Table, layout: Layout) -> None:
    time = layout.roles.get("time")
    free = [i for i in range(len(table.headers)) if i == time or i not in layout.taken()]
    dated = [i for i in free if looks_like_dates(table.column(i))]
    if any(looks_like_dates(pl.Series([table.headers[i]])) for i in dated):
        raise InputError(f"{table.name} has no header row. Add one, such as date,item,quantity")
    if not dated and time is not None:
        dated = [time] if is_numeric(table, time) else []  # Unix time
    if len(dated) != 1:
        raise _unsure(table, "the date", "--date")
    layout.roles["date"] = dated[0]
    if time == dated[0]:
        del layout.roles["time"]


def _unsure(table: Table, what: str, remedy: str) -> InputError:
    return InputError(
        f"{table.name}: cannot tell which column holds {what}. Name it with {remedy}. "
        + columns_of(table)
    )


def _free_columns(table: Table, layout: Layout) -> list[int]:
    taken = layout.taken()
    return [
        position
        for position, header in enumerate(table.headers)
        if header and position not in taken and fold(header) not in _CALENDAR
    ]


def _item_columns(table: Table, layout: Layout, options: ReadOptions) -> list[int]:
    """Without an item column, the quantity is one item, or else each column of numbers is."""
    free = [i for i in _free_columns(table, layout) if not _SUM.search(table.headers[i])]
    numeric = [i for i in free if is_numeric(table, i) or headers.is_empty(table, i)]
    if "quantity" in layout.roles:
        if not free or options.item or (free == numeric and _is_daily(table, layout)):
            return [layout.roles.pop("quantity")]
    elif options.wide and numeric:
        return numeric
    elif numeric and not any(_MAY_BE_UNITS.search(fold(table.headers[i])) for i in numeric):
        plain = free == numeric and _rows_are_distinct(table, layout)
        if plain or (len(numeric) > 1 and _is_daily(table, layout)):
            return numeric
    elif len(free) == 1 and numeric:
        return numeric
    raise _unsure(
        table, "the item", "--item (none for a single series), or --wide for one column an item"
    )


def _check_rows_are_units(table: Table, layout: Layout) -> None:
    """Ask before counting rows where a column of numbers may well be the quantity."""
    names = [
        name
        for position in (*_free_columns(table, layout), *layout.stock.values())
        if not _NOT_UNITS.search(name := fold(table.headers[position]))
        and is_numeric(table, position)
    ]
    if names and (any(map(_MAY_BE_UNITS.search, names)) or _rows_are_distinct(table, layout)):
        remedy = "--quantity (none counts each row as one)"
        if layout.stock or "expectedsales" in names or any(map(stock_columns.fact_of, names)):
            remedy += ", or give the file as --stock if it holds no sales"
        raise _unsure(table, "the quantity", remedy)


def is_numeric(table: Table, position: int) -> bool:
    cells = table.column(position).drop_nulls().head(200)
    if cells.dtype != pl.String:
        return cells.dtype.is_numeric()
    cells = cells.filter(~cells.str.contains(r"^[\s-]*$"))
    return cells.str.contains(r"^[-+(\s]*[.,]?\d[\d.,'\s)]*([eE][-+]?\d+)?$").sum() * 2 >= max(
        len(cells), 1
    )


def _is_daily(table: Table, layout: Layout) -> bool:
    """Whether a store has one row a day, which leaves no room for an item column."""
    several = table.cells.height > 1
    return several and not _is_timed(table, layout) and _rows_are_distinct(table, layout)


def _is_timed(table: Table, layout: Layout) -> bool:
    dates = table.column(layout.roles["date"]).head(200).cast(pl.String)
    return "time" in layout.roles or dates.str.contains(r":[1-9]|:0[1-9]|^\d{10}").any()


def _rows_are_distinct(table: Table, layout: Layout, also: Sequence[int] = ()) -> bool:
    roles = [role for role in ("date", "time", "store", "item") if role in layout.roles]
    keys = table.cells.select(pl.nth(*(layout.roles[role] for role in roles), *also))
    dated = keys.filter(pl.nth(0).cast(pl.String).str.contains(r"\d"))
    return not dated.is_duplicated().any()
