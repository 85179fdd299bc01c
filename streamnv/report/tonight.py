"""The orders to send tonight, by supplier and store."""

from typing import Any, NamedTuple

import polars as pl

from streamnv.fleet import Fleet, PeriodLabel
from streamnv.fleet.details import ROW, lines_to_send
from streamnv.report.sending import ORDER_NOW, PAST_CUT_OFF, SEND_BY


class Tonight(NamedTuple):
    """What to send. If a later date was asked for, that is all of the sheet."""

    # The lines of the purchase orders, largest first, with the rest of their rows of the sheet.
    # `placed` is what the order book already has in a line's place.
    lines: pl.DataFrame
    cancelled: pl.DataFrame  # the rows whose order of 0 replaces one that was `placed`
    skipped: pl.DataFrame  # the rows of the suppliers that take orders tonight, and get none
    past_cut_off: int
    following: pl.DataFrame  # the planned rows of the next night with an order, with their `value`
    is_for_later: bool

    @property
    def value(self) -> float:
        return float(self.lines["value"].sum())

    @property
    def recorded(self) -> int:
        """How many of the lines the order book already has, perhaps before their rounding."""
        placed = pl.col("placed")
        return self.lines.filter((placed == pl.col("units")) | (placed == pl.col("order"))).height


class Subtotal(NamedTuple):
    """The lines of one supplier or store, and their value."""

    name: str | None
    lines: pl.DataFrame
    value: float


def tonight_of(
    fleet: Fleet,
    sheet: pl.DataFrame,
    plan: pl.DataFrame,
    open_orders: pl.DataFrame,
    period: PeriodLabel | None,
) -> Tonight:
    """`sheet` and `plan` have each row's `supplier` and `cost`, and are `with_sending`."""
    # An order with a reference is one of its own, which the sheet adds to.
    standing = open_orders.filter(pl.col("reference").is_null()).rename({"due": "period"})
    placed = standing.group_by(ROW).agg(placed=pl.col("quantity").sum())
    sheet = sheet.join(placed, on=ROW, how="left", maintain_order="left")
    lines = lines_to_send(fleet, period).join(sheet.drop("supplier", "store", "item"), on=ROW)
    due = sheet if period is not None else sheet.filter(status=ORDER_NOW)
    with_supplier = due.drop_nulls(["supplier", "order"])
    later = plan.filter(pl.col("order") > 0, period is None, status=SEND_BY)
    later = later.filter(pl.col("send_by") == pl.col("send_by").min())
    is_past = (pl.col("status") == PAST_CUT_OFF) & (pl.col("order") > 0)
    return Tonight(
        lines.sort("value", "series", "period", descending=[True, False, False]),
        due.filter("replaces", order=0),
        with_supplier.join(lines, on="supplier", how="anti", maintain_order="left"),
        sheet.filter(is_past).height if period is None else 0,
        later.with_columns(value=pl.col("order") * pl.col("cost")),
        period is not None,
    )


def subtotals(lines: pl.DataFrame, by: str) -> list[Subtotal]:
    """The lines by their `supplier` or `store`, from the largest value down."""
    groups: dict[Any, pl.DataFrame] = lines.partition_by(by, as_dict=True)
    found = (Subtotal(name, rows, float(rows["value"].sum())) for (name,), rows in groups.items())
    return sorted(found, key=lambda group: (-group.value, group.name or ""))
