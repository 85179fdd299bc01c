"""The role of each column of a sales file: as told, else by its name, else by its content."""

import re
from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from streamnv.feeds import headers, stock_columns
from streamnv.feeds.baskets import holds_baskets
from streamnv.feeds.cells import Column, are_numeric, is_numeric
from streamnv.feeds.headers import columns_of, words
from streamnv.feeds.identity import find_identity
from streamnv.feeds.kinds import find_qualifiers
from streamnv.feeds.memory import Memory
from streamnv.feeds.numbers import parse_numbers
from streamnv.feeds.options import ReadOptions, option_of
from streamnv.feeds.pivots import dated_columns, heads_dates
from streamnv.feeds.roles import NAMEABLE, Layout
from streamnv.feeds.table import Table
from streamnv.feeds.tills import till_of
from streamnv.feeds.times import looks_like_dates
from streamnv.feeds.vocabulary import MEASURES, MONEY, SALES, STOCK
from streamnv.messages import InputError, listing, note

_OPTIONAL = ("time", "store", "item", "quantity", "sold_out")
_CALENDAR = ("day", "weekday", "dayofweek", "dow", "week", "month", "year", "wochentag")
# Numeric columns that are known not to count units.
_NOT_UNITS = re.compile(
    "price|cost|tax|discount|total|revenue|gross|transaction|receipt|invoice|ticket|customer|"
    "^order$|^line$|^till$|^register$|id$|no$|nr$|number$|^table$|^tip$|^vat$|^age$|rating|code$"
)
_MAY_BE_UNITS = re.compile("qty|quant|^units|amount|^sold|sold$|volume|^value$|^n$|^num$|menge")
_SUM = re.compile(r"(?i)^(?:grand )?(?:totals?|sum|summe|gesamt\w*)\b|\btotal$")
_FEWEST_IN_A_SEQUENCE, _LEAST_CODE = 10, 10_000


def recognise(options: ReadOptions, names: Sequence[str]) -> int:
    given = [name for role in NAMEABLE for name in _names(getattr(options, role))]
    return headers.recognise(SALES, given, names) + heads_dates(names)


def as_before(table: Table, options: ReadOptions, memory: Memory, stores: pl.Series) -> ReadOptions:
    """With the options of earlier runs, where none takes their place and they fit this file."""
    kept = {}
    for role, value in memory.options.items():
        if getattr(options, role) is not None or not value or options.wide:
            continue
        if value == "none":
            fits = role == "store" or not headers.candidates(table, SALES[role])
        else:
            fits = role == "where" or all(headers.has(table, n) for n in _columns(table, value))
        if fits:
            kept[role] = value
    is_nameless = memory.is_older and set(stores) == {""} and options.store is None
    if is_nameless and not headers.candidates(table, SALES["store"][:-1]):
        options = replace(options, store="none")
    if kept:
        shown = (
            f"{option_of(role)} {str(each)!r}"
            for role, value in kept.items()
            for each in (value if role == "where" else [",".join(_names(value))])
        )
        note(f"Using {' '.join(shown)}, as the state's earlier runs did.")
    return replace(options, **kept)


def find_layout(table: Table, options: ReadOptions, memory: Memory, known: pl.Series) -> Layout:
    """`known` has the items that there are already."""
    layout = Layout(features={f: headers.named(table, f, "--features") for f in options.features})
    settled = _take_given(table, options, layout)
    _take_given_stock(table, options, layout)
    _take_till(table, layout, settled)
    if options.wide:
        settled |= {"item", "quantity", "sold_out"}
    _find_dates(table, layout, "date" in settled)
    # The date comes before the rest: without one, no other choice would help.
    for role in ("store", "item") if layout.dated else ("time", "date", *SALES):
        if role in {*settled, *layout.roles}:
            continue
        if role == "date":
            _date_by_content(table, layout)
            settled.add("time")
        else:
            _guess(table, layout, role)
    if layout.dated and "item" not in {*settled, *layout.roles}:
        _item_by_content(table, layout)
    layout.pooled = _pooled(table, layout, options)
    if not options.wide:
        find_qualifiers(table, layout)
    if "item" in layout.roles:
        layout.baskets = not layout.dated and holds_baskets(table, layout)
        if not layout.baskets:
            is_named = "item" in settled
            find_identity(
                table, layout, known[: len(known) * (not is_named)], is_named or memory.is_older
            )
            _guess_measures(table, layout, "quantity" in settled)
    if layout.dated:
        return layout
    if (
        "item" in layout.roles
        and "quantity" not in {*layout.roles, *settled}
        and not layout.baskets
    ):
        _check_rows_are_units(table, layout, memory.is_older)
    if {"item", "quantity"} & layout.roles.keys():  # else any header may be an item's name
        _guess_stock(table, options, layout)
    if "item" not in layout.roles and not options.item == options.quantity == "none":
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
        if name and all(headers.has(table, each) for each in _columns(table, name)):
            _claim(table, layout, role, name)
        elif name != "none":
            wanted.append(role)
    if "date" in wanted:
        _guess_date(table, layout)
    for role in wanted:
        if role != "date":
            _guess(table, layout, role)
    if "date" not in layout.roles:
        _date_by_content(table, layout)
    layout.pooled = _pooled(table, layout, options)
    return layout


def _names(given: str | Sequence[str] | None) -> list[str]:
    return [given] if isinstance(given, str) else list(given or ())


def _columns(table: Table, given: str | Sequence[str]) -> list[str]:
    """A comma parts the names of several columns, unless one has it in its own."""
    return [
        part.strip()
        for name in _names(given)
        for part in ([name] if name in table.headers or "," not in name else name.split(","))
    ]


def _claim(table: Table, layout: Layout, role: str, given: str | Sequence[str]) -> None:
    first, *more = _columns(table, given) if role == "item" else _names(given)
    layout.roles[role] = layout.claim(table, first, role)
    for name in more:
        layout.variants.append(layout.claim(table, name, role))


def _take_given(table: Table, options: ReadOptions, layout: Layout) -> set[str]:
    given = {role: name for role in NAMEABLE if (name := getattr(options, role)) is not None}
    for role, name in given.items():
        if not (role in _OPTIONAL and name == "none" and name not in table.headers):
            _claim(table, layout, role, name)
    return set(given)


def _take_till(table: Table, layout: Layout, settled: set[str]) -> None:
    layout.till = till = till_of(table)
    for role in SALES.keys() - settled:
        if found := headers.matching(table, [till.columns.get(role, "")], layout.taken()):
            layout.roles[role] = found[0]
    layout.unused = headers.matching(table, [till.unused], layout.taken())


def _find_dates(table: Table, layout: Layout, is_named: bool) -> None:
    """The column of dates by its name, or else the columns that are each for one date."""
    if is_named or "date" in layout.roles:
        return
    _guess_date(table, layout)
    if "date" not in layout.roles or not looks_like_dates(table.column(layout.roles["date"])):
        dated = [i for i in dated_columns(table, layout.till) if i not in layout.taken()]
        # A first row of data, in a file without a header, has a date over its dates.
        if dated and not looks_like_dates(table.column(dated[0])):
            layout.dated = dated
            layout.roles.pop("date", None)


def _guess_date(table: Table, layout: Layout) -> None:
    """In English, `Data` is no date, so such a name needs dates under it where others have some."""
    ranks = SALES["date"]
    _guess(table, layout, "date")
    found = layout.roles.get("date")
    if found is None or table.folded[found] in words(*ranks[:-2]):
        return
    if not looks_like_dates(table.column(found)) and any(map(looks_like_dates, table.cells)):
        del layout.roles["date"]


def _guess_measures(table: Table, layout: Layout, is_named: bool) -> None:
    """What changes the quantity. One that the user has named is taken as it is."""
    if is_named or "quantity" not in layout.roles:
        return
    is_net = re.search(r"(?i)^net|refund", table.headers[layout.roles["quantity"]])
    for role, ranks in MEASURES.items():
        found = headers.matching(table, (layout.till.columns.get(role, ""), *ranks), layout.taken())
        if found and is_numeric(table, found[0]) == (role == "returned"):
            if role == "returned" and is_net:
                layout.unused.append(found[0])
            else:
                layout.roles[role] = found[0]


def _item_by_content(table: Table, layout: Layout) -> None:
    others = set(range(len(table.headers))) - {*layout.dated, *layout.taken()}
    free = [
        i for i in others if not _SUM.search(table.headers[i]) and not headers.is_empty(table, i)
    ]
    if len(free) > 1:
        raise _unsure(table, "the item", "--item", sorted(free))
    if free:
        layout.roles["item"] = free[0]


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
    if len(found) > 1:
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
    if not dated:
        raise _undated(table, layout)
    if len(dated) > 1:
        raise _unsure(table, "the date", "--date")
    layout.roles["date"] = dated[0]
    if time == dated[0]:
        del layout.roles["time"]


def _undated(table: Table, layout: Layout) -> InputError:
    """Excel's serial numbers, 20240301 and Unix time are dates only where the user says so."""
    numbers = r"^(?:[3-6]\d{4}|(?:19|20)\d{6}|1\d{9}\d*)(?:\.\d+)?$"
    first_row = [str(cell) for row in table.cells.head(1).rows() for cell in row]
    has_items = "item" in layout.roles or headers.candidates(table, SALES["item"])
    if not (has_items and first_row) or any(re.match(numbers, c) for c in first_row):
        return _unsure(table, "the date", "--date")
    export = layout.till.instead or "the report that lists each sale, or each day's totals"
    return InputError(
        f"{table.name} has no dates, so it seems to be a summary of a whole period. "
        f"Export {export}. {columns_of(table)}"
    )


def _unsure(table: Table, what: str, remedy: str, among: Sequence[int] = ()) -> InputError:
    likely = f" It may be {listing(table.headers[i] for i in among)}." if among else ""
    return InputError(
        f"{table.name}: cannot tell which column holds {what}.{likely} Name it with {remedy}. "
        + columns_of(table)
    )


def _free_columns(table: Table, layout: Layout) -> list[int]:
    taken = set(layout.taken())
    return [
        position
        for position, header in enumerate(table.headers)
        if header and position not in taken and table.folded[position] not in _CALENDAR
    ]


def _item_columns(table: Table, layout: Layout, options: ReadOptions) -> list[int]:
    """Without an item column, the quantity is one item, or else each column of numbers is."""
    free = [i for i in _free_columns(table, layout) if not _SUM.search(table.headers[i])]
    verdicts = zip(free, are_numeric(table, free), strict=True)
    numeric = [i for i, is_number in verdicts if is_number or headers.is_empty(table, i)]
    if "quantity" in layout.roles:
        if not free or options.item or (free == numeric and _is_daily(table, layout)):
            return [layout.roles.pop("quantity")]
    elif options.wide and numeric:
        return numeric
    elif numeric and not any(_MAY_BE_UNITS.search(table.folded[i]) for i in numeric):
        plain = free == numeric and _rows_are_distinct(table, layout)
        if plain or (len(numeric) > 1 and _is_daily(table, layout)):
            return numeric
    elif len(free) == 1 and numeric:
        return numeric
    if options.item:
        raise _unsure(table, "the quantity", "--quantity (none counts each row as one)")
    if options.wide:
        raise InputError(
            f"{table.name} has no column of numbers to read as an item. Leave out --wide"
        )
    wide = ", or --wide for one column an item" if numeric else ""
    raise _unsure(table, "the item", "--item (none for a single series)" + wide)


def _check_rows_are_units(table: Table, layout: Layout, as_begun: bool) -> None:
    """Ask before counting rows where a column of numbers may be the quantity.

    A state that has been counting them `as_begun` is stopped only by a likely column.
    """
    money = words(*(rank for ranks in MONEY.values() for rank in ranks))
    numeric = [
        position
        for position in (*_free_columns(table, layout), *layout.stock.values())
        if not _NOT_UNITS.search(table.folded[position]) and is_numeric(table, position)
    ]
    names = [table.folded[position] for position in numeric]
    is_likely = names and (
        any(map(_MAY_BE_UNITS.search, names)) or _rows_are_distinct(table, layout)
    )
    possible = [i for i in numeric if table.folded[i] not in money and _may_count(table, i)]
    if is_likely or (possible and not as_begun):
        remedy = "--quantity (none counts each row as one)"
        if layout.stock or "expectedsales" in names or any(map(stock_columns.fact_of, names)):
            remedy += ", or give the file as --stock if it holds no sales"
        raise _unsure(table, "the quantity", remedy, possible)
    if possible:
        note(
            f"{table.name}: if {table.headers[possible[0]]!r} counts units, give it as --quantity."
        )


def _may_count(table: Table, position: int) -> bool:
    """Numbers that only ever rise are those of receipts, and large ones are codes."""
    column = Column.of(table, position)
    numbers = parse_numbers(column, "point").fill_null(parse_numbers(column, "comma"))
    in_order = numbers.gather(column.codes).drop_nulls()
    is_sequence = numbers.count() >= _FEWEST_IN_A_SEQUENCE and (
        in_order.is_sorted() or in_order.is_sorted(descending=True)
    )
    return not is_sequence and 2 * (in_order.abs() < _LEAST_CODE).sum() > len(in_order)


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
