"""When each row of the sheet must be sent."""

from typing import Any

import numpy as np
import polars as pl

from streamnv.fleet import Fleet
from streamnv.fleet.details import PINNED_NOTE, REPLACES_NOTE, period_numbers
from streamnv.fleet.sheets import latest_periods
from streamnv.report.words import deadline

# The status of a row, by whether its last night to order is past, tonight or later.
ON_THE_SHEET = PAST_CUT_OFF, ORDER_NOW, SEND_BY = "Past cut-off", "Order now", "Send by"


def with_sending(fleet: Fleet, sheet: pl.DataFrame) -> pl.DataFrame:
    """Add each row's `status`, whether it is `pinned`, and whether it `replaces` a placed order."""
    nights_left = period_numbers(fleet, sheet["send_by"]) - latest_periods(fleet)[sheet["series"]]
    return sheet.with_columns(
        status=pl.Series(ON_THE_SHEET).gather(np.sign(nights_left) + 1),
        pinned=pl.col("note").str.starts_with(PINNED_NOTE),
        replaces=pl.col("note").str.contains(REPLACES_NOTE, literal=True),
    )


def status(delivery: dict[str, Any], period: str) -> str:
    """A delivery's status in words. An order of 0 must still be sent if it replaces another."""
    if delivery["status"] in ON_THE_SHEET and not (delivery["order"] or delivery["replaces"]):
        return "No order"
    if delivery["status"] == SEND_BY:
        return f"{SEND_BY} {deadline(delivery['send_by'], period)}"
    return str(delivery["status"])
