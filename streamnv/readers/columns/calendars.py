"""The columns of a calendar: its date, store and item, and its closures."""

from functools import partial

from streamnv.readers.columns import headers
from streamnv.readers.columns.keys import find_keys
from streamnv.readers.columns.roles import Layout, OpenFile
from streamnv.readers.columns.vocabulary import BARE_NAMES, CALENDAR, SALES
from streamnv.readers.options import ReadOptions, Source
from streamnv.readers.tables.formats import open_table

KEY_ROLES = ("date", "store", "item")
_VOCABULARY = {role: SALES[role] for role in KEY_ROLES} | {**CALENDAR}


def open_calendar(path: Source, options: ReadOptions) -> OpenFile:
    table = open_table(path, options, partial(headers.recognise, _VOCABULARY, ()))
    roles = find_keys(table, options).roles
    layout = Layout({role: roles[role] for role in KEY_ROLES if role in roles})
    # In a calendar, a column of names is more likely the holidays'.
    holiday_names = headers.words(*CALENDAR["name"], BARE_NAMES)
    if "item" in roles and table.folded[roles["item"]] in holiday_names:
        del layout.roles["item"]
    for role in ("closed", "open"):
        if found := headers.candidates(table, CALENDAR[role], layout.taken()):
            layout.roles[role] = found[0]
            break
    return OpenFile(table, layout, options)
