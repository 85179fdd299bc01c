"""Opening any kind of file, with the options and the names of columns that hold for it."""

import os
import re
from collections import ChainMap
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

from streamnv.messages import InputError, note
from streamnv.readers.columns import headers
from streamnv.readers.columns import stock_words as stock
from streamnv.readers.columns import vocabulary as usual
from streamnv.readers.columns.dates import heads_dates, with_composed_dates
from streamnv.readers.columns.facts import NAMEABLE_FACTS
from streamnv.readers.columns.headers import as_names, given_columns, words
from streamnv.readers.columns.memory import Memory
from streamnv.readers.columns.roles import NAMEABLE, Layout, OpenFile
from streamnv.readers.columns.tills import till_of
from streamnv.readers.columns.vocabulary import CALENDAR, ITEMS, SALES, STOCK, SUPPLIERS, Vocabulary
from streamnv.readers.options import ReadOptions, Source, is_frame, option_of
from streamnv.readers.tables.formats import open_table
from streamnv.readers.tables.table import Table, fold, fold_whole
from streamnv.readers.tables.workbooks import SheetChoice

_FORMATS = ("encoding", "decimal", "units")
_SETTINGS = (*_FORMATS, "sheet", "date_order", "timezone", "day_starts", "where", "wide")
_OPTIONS = (*NAMEABLE, *NAMEABLE_FACTS, *_SETTINGS)
_KEYS = {role: SALES[role] for role in ("date", "store", "item")}
_ANY = {"variant": (usual.VARIANTS,), "sku": usual.CODES, **usual.MEASURES, **usual.QUALIFIERS}
# For each kind of file: the roles by which its header is found, its further roles, and the
# options of the run that hold for it.
_KINDS: dict[str, tuple[Vocabulary, Vocabulary, Collection[str]]] = {
    "sales": (SALES, {**usual.MONEY, **STOCK, **usual.PLACES, **usual.DATE_PARTS}, _OPTIONS),
    "stock": (
        {**_KEYS, "time": SALES["time"], "sold_out": SALES["sold_out"], **stock.UNITS, **STOCK}
        | {**stock.DATES, "order": ("order", *stock.UNITS["placed"])},
        {**stock.NUMBERS, "part": (stock.PARTS,), **usual.DATE_PARTS},
        [name for name in _OPTIONS if name not in ("quantity", "id", "wide", "sheet")],
    ),
    "items": (ITEMS, {}, _FORMATS),
    "suppliers": (SUPPLIERS, {}, _FORMATS),
    "calendar": ({**_KEYS, **CALENDAR}, {"supplier": ITEMS["supplier"]}, _FORMATS),
}
_UNSET: tuple[object, ...] = (None, False)
_QUANTITIES = words(*SALES["quantity"])
_DATE_OR_COPY = re.compile(r"\d[\d_. -]{2,}\d|\(\d+\)")


def open_file(
    kind: str, source: Source, given: ReadOptions, memory: Memory, elsewhere: Collection[str] = ()
) -> OpenFile:
    """A file with its options, and as yet no roles. The options are remembered.

    --read-as comes first, then the run's options, then those of earlier runs that fit the file.
    The options `elsewhere` name columns of other files, so this one need not have them.
    """
    signs, further, shared = _KINDS[kind]
    key, roles = _key_of(kind, source), {**_ANY, **further, **signs}
    of_file = {each.name: each.value for each in given.read_as if each.is_for(kind, source)}
    for name in of_file.keys() - (known := {*roles, *_SETTINGS, *shared} - {"wide"}):
        listed = ", ".join(sorted(known))
        raise InputError(f"--read-as knows no {name!r} in a file of {kind}. It knows {listed}")
    of_run = {name: value for name in shared if (value := getattr(given, name)) not in _UNSET}
    stored, of_sales = memory.options.pop(key, {}), memory.options.get("sales", {})
    inherited = {name: of_sales[name] for name in shared if name in of_sales and name not in STOCK}

    # The header is sought with every option, since only it shows which of them fit.
    every = inherited | stored | of_run | of_file
    names = [n for role in every.keys() - {*_SETTINGS, "headers"} for n in as_names(every[role])]

    def recognise(row: Sequence[str]) -> int:
        return headers.recognise(signs, names, row) + (kind == "sales" and heads_dates(row))

    sheet = SheetChoice((of_run | of_file).get("sheet"), stored.get("sheet"), given.sheet)
    table = open_table(source, sheet, every.get("encoding"), recognise)

    explicit, quantities = dict(of_file), (*_QUANTITIES, fold(given.quantity or ""))
    for name, value in of_run.items():
        is_for_others = name in elsewhere and fold(value) in quantities
        is_required = kind == "sales" and name not in elsewhere
        if is_required or (not is_for_others and _fits(table, name, value, of_file)):
            explicit.setdefault(name, value)
    chosen = explicit | _still_fitting(table, inherited | stored, explicit)
    _mention({n: chosen[n] for n in stored.keys() & chosen.keys() - explicit.keys()}, table)
    # A column that was given another role has lost its old one.
    stored = {name: v for name, v in stored.items() if v == "none" or v not in explicit.values()}
    memory.options[key] = stored | explicit | ({"headers": table.headers} if explicit else {})

    habits = memory.habits[key] = memory.habits.pop(key, {})  # which makes it the most recent
    order = {"date_order": given.date_order or of_sales.get("date_order")}
    table, till = replace(table, habits=ChainMap({}, habits, order)), till_of(table)
    named = {role: name for role, name in chosen.items() if role not in (*NAMEABLE, *shared)}
    for role, name in (_still_fitting(table, habits.get("roles", {}), chosen) | named).items():
        if role in roles:
            _name_role(table, role, name, roles[role], till.ahead_of(role, ()))
    settings: dict[str, Any] = {n: chosen.get(n, getattr(ReadOptions, n)) for n in _OPTIONS}
    options = replace(given, **settings)
    if kind != "sales" and "where" not in of_file and "where" in shared:  # the sales' may not fit
        where = tuple(each for each in options.where or () if headers.has(table, each.column))
        options = replace(options, where=where)
    return OpenFile(with_composed_dates(table, options), Layout(till=till), options, key=key)


def _still_fitting(
    table: Table, stored: Mapping[str, Any], explicit: Mapping[str, Any]
) -> dict[str, Any]:
    """The stored options that this run does not override, and that fit this file's columns."""
    unset = (name for name in stored if name not in (*explicit, "headers"))
    found = {name: stored[name] for name in unset if _fits(table, name, stored[name], explicit)}
    for role in ("item", "quantity") if stored.get("headers") != table.headers else ():
        if found.get(role) == "none" and headers.candidates(table, SALES[role]):
            del found[role]  # this export has the column that an earlier one lacked
    return found


def _key_of(kind: str, source: Source) -> str:
    """A file's key in `Memory`. Stock files go by name: equal headers may differ in meaning."""
    if kind != "stock":
        return kind
    if is_frame(source) or source == "-":
        return ""  # which is not kept
    return "stock " + fold_whole(_DATE_OR_COPY.sub("", os.path.basename(str(source))))


def _fits(table: Table, name: str, value: Any, chosen: Mapping[str, Any]) -> bool:
    """Whether an option that was not given for this very file can hold for it."""
    one_an_item = ("item", "quantity", "sold_out", "id")
    if name == "wide":
        return chosen.keys().isdisjoint(one_an_item)
    if name in one_an_item and "wide" in chosen:
        return False
    is_free = value not in chosen.values() or name in chosen
    return name in _SETTINGS or value == "none" or (is_free and headers.has_all(table, value))


def _name_role(
    table: Table, role: str, given: str, ranks: Sequence[str], ahead: Sequence[str]
) -> None:
    """Give the named columns the usual header of their role, and take it from all others."""
    names = given_columns(table, given) if given != "none" else []
    positions = [headers.named(table, name, f"--read-as {role}") for name in names]
    for position, header in enumerate(table.folded):
        if header in words(*ahead, *ranks):
            table.treat_as(position, "")
    for position in positions:
        table.treat_as(position, fold(role if fold(role) in words(*ranks) else ranks[0].split()[0]))


def _mention(stored: Mapping[str, Any], table: Table) -> None:
    options = ReadOptions(**{name: stored[name] for name in ("where", "units") if name in stored})
    shown = [f"--where {str(each)!r}" for each in options.where or ()]
    shown += [f"--units '{unit}={size:g}'" for unit, size in (options.units or {}).items()]
    shown += ["--wide"] * ("wide" in stored)
    for name in sorted(stored.keys() - {"where", "units", "wide"}):
        text = ",".join(as_names(stored[name]))
        shown.append(
            f"{option_of(name)} {text!r}" if name in _OPTIONS else f"--read-as '{name}={text}'"
        )
    if shown:
        note(f"Using {' '.join(shown)} for {table.name}, as the state's earlier runs did.")
