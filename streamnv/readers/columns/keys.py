"""Which columns hold a row's date, time, store and item, in any kind of file."""

from collections.abc import Sequence

from streamnv.readers.columns import headers
from streamnv.readers.columns.dates import date_by_content, guess_date
from streamnv.readers.columns.headers import as_names, given_columns
from streamnv.readers.columns.roles import Layout, guess
from streamnv.readers.columns.vocabulary import SALES
from streamnv.readers.options import ReadOptions
from streamnv.readers.tables.table import Table


def find_keys(
    table: Table, options: ReadOptions, layout: Layout, has_dates: bool = False
) -> Layout:
    """The key columns of a stock file or a calendar. An option holds if its column is there.

    A layout that `has_dates` of other kinds may stay without a `date`.
    """
    wanted = []
    for role in ("date", "time", "store", "item", "sold_out"):
        name = getattr(options, role)
        if name and headers.has_all(table, name):
            claim_role(table, layout, role, name)
        elif name != "none":
            wanted.append(role)
    if "date" in wanted:
        guess_date(table, layout)
    for role in wanted:
        if role != "date":
            guess(table, layout, role)
    if "date" not in layout.roles and not has_dates:
        date_by_content(table, layout)
    layout.pooled = pooled_columns(table, layout, options)
    return layout


def claim_role(table: Table, layout: Layout, role: str, given: str | Sequence[str]) -> None:
    """Give a role to the column that a user named. Further columns of --item are variants."""
    first, *more = given_columns(table, given) if role == "item" else as_names(given)
    layout.roles[role] = layout.claim(table, first, role)
    for name in more:
        layout.variants.append(layout.claim(table, name, role))


def pooled_columns(table: Table, layout: Layout, options: ReadOptions) -> list[int]:
    """The columns of the store and the item that --store none and --item none turn off."""
    roles = [role for role in ("store", "item") if getattr(options, role) == "none"]
    return [i for role in roles for i in headers.candidates(table, SALES[role], layout.taken())[:1]]
