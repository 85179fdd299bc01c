"""Which columns of a sales file show prices and costs."""

from streamnv.readers.columns import headers
from streamnv.readers.columns.roles import Layout
from streamnv.readers.columns.vocabulary import MONEY
from streamnv.readers.tables.table import Table


def find_prices(table: Table, layout: Layout) -> dict[str, int]:
    """The columns of the price and the cost. They may also be features."""
    if layout.baskets:
        return {}
    taken = list(layout.roles.values())
    found: dict[str, int] = {}
    for role, ranks in MONEY.items():
        ranks = layout.till.ahead_of(role, ranks)
        if positions := headers.matching(table, ranks, [*taken, *found.values()]):
            found[role] = positions[0]
    return found
