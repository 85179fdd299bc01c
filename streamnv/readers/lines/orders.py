"""Order lines: what was ordered, when it is due, and how much of it has come."""

import polars as pl

from streamnv.messages import listing
from streamnv.readers.columns.headers import words
from streamnv.readers.columns.line_words import Kind, kind_of
from streamnv.readers.columns.stock_words import ORDER_STATES
from streamnv.readers.lines.kinds import flagged
from streamnv.readers.lines.records import SLACK, Record, accepted, flags, plain_facts
from streamnv.readers.tables.table import fold
from streamnv.readers.values.cells import Column

_STATE_OF = {word: state for state, ranks in ORDER_STATES.items() for word in words(*ranks)}
_FIRMEST_FIRST = ("cancelled", "draft", "closed", "received", "open", "unknown")
_ORDERED, _REST, _CAME, _BACK = map(pl.col, ("ordered", "rest", "came", "back"))
_MOST_OVER = 1.5  # receipts that add up to more than this times an order are for several orders


def facts_of(
    record: Record, items: pl.Series, latest: int | None = None
) -> dict[str, pl.DataFrame]:
    """The `plain_facts`, and those of each row's order. `latest` is the last period of sales."""
    facts = plain_facts(record)
    if not record.has("placed", "open"):
        return facts
    state = _states(record)
    record.rows.screening.leave_out(flags(state == "draft"), "draft order")
    stands = pl.when(state.ne_missing("cancelled")).then("units")
    facts = {figure: frame.with_columns(stands) for figure, frame in facts.items()}
    placed, received = _units(record, state)
    sent, arrival, due = _dates(record, state, placed)
    if latest is not None:  # without a receipt of 0, an overdue order would be presumed delivered
        is_open = (state == "open") | (record["open"] > 0)
        received = received.set(
            received.is_null() & (is_open & (due["period"] <= latest)).fill_null(False), 0.0
        )
    reference = record.text("reference").fill_null("ordered " + sent.cast(pl.String))
    order = due.with_columns(
        reference=reference, order_date=sent, pinned=pl.lit(record.rows.layout.is_sheet or None)
    )
    if record.has("received_on", "receipt") and record.has("received", "accepted"):
        placed = _once_for_its_receipts(
            record, order.with_columns(item=items, units=placed, received=received), arrival
        )
    facts["placed"] = order.with_columns(units=placed)
    if received.count() or record.has("received"):
        facts["received"] = order.with_columns(units=pl.when(placed.is_not_null()).then(received))
    if record.has("received_on") and not record.has("delivered") and received.count():
        came = (received > 0) & arrival["day"].is_not_null()
        facts["delivered"] = arrival.with_columns(
            units=pl.when(came).then(received),
            reference=reference,
            part=record.text("receipt", "part"),
            expiry=record.date("expiry"),
            so_far=record.text("receipt").is_null(),
        )
    return facts


def _states(record: Record) -> pl.Series:
    """Each row's state, one of _FIRMEST_FIRST or null."""
    table, ranks = record.rows.table, [pl.Series(dtype=pl.Int64).clear(record.height)]
    for position in record.rows.layout.details.get("status", ()):
        column = Column.of(table, position)
        states = [_state_of(text) for text in column.values]
        unknown = pl.Series([not state for state in states]) & (column.values != "")
        if unknown.any():
            names = listing(column.values.filter(unknown).sort(), 5)
            record.mention(
                unknown.gather(column.codes),
                f"{names} in {column.header!r} is not understood, so the order stands",
            )
        found = [_FIRMEST_FIRST.index(state) if state else None for state in states]
        ranks.append(pl.Series(found, dtype=pl.Int64).gather(column.codes))
    for position in record.rows.layout.details.get("void", ()):
        column = Column.of(table, position)
        found = [0 if kind == Kind.VOID else None for kind in flagged(column, "void")]
        ranks.append(pl.Series(found, dtype=pl.Int64).gather(column.codes))
    return pl.Series(_FIRMEST_FIRST).gather(
        pl.select(pl.min_horizontal(map(pl.lit, ranks))).to_series()
    )


def _state_of(text: str) -> str | None:
    return _STATE_OF.get(fold(text), "cancelled" if kind_of(text) == Kind.VOID else None)


def _units(record: Record, state: pl.Series) -> tuple[pl.Series, pl.Series]:
    """What each order now stands at, and what of that has come."""
    has_total = record.has("received") or (record.has("accepted") and not record.has("delivered"))
    lines = pl.DataFrame({"state": state}).with_columns(
        ordered=record["placed"] - record["cancelled"].abs().fill_null(0),
        rest=record["open"].clip(lower_bound=0),  # which is below zero after an over-receipt
        came=accepted(record, "received") if has_total else pl.lit(None, pl.Float64),
        back=record["sent_back"].abs().fill_null(0) if record.has("received") else 0.0,
    )
    _check_units(record, lines)
    is_order = pl.coalesce(_ORDERED, _REST, _CAME).is_not_null()
    is_cancelled, is_in = pl.col("state") == "cancelled", pl.col("state").is_in
    # On an order's line, a blank beside the units ordered means that none have come.
    nothing = pl.when(is_order, has_total, record.has("due", "delivery_date")).then(0.0)
    implied = pl.coalesce(
        pl.when(not has_total).then(_ORDERED - _REST), pl.when(is_in(["received"])).then(_ORDERED)
    )
    implied = pl.when(is_cancelled).then(None).otherwise(implied)
    lines = lines.with_columns(came=pl.coalesce(_CAME, implied, nothing) - _BACK)
    standing = (
        pl.when(is_cancelled)
        .then(_CAME.fill_null(0))
        .when(is_in(["closed", "received"]), _CAME.is_not_null())
        .then(pl.min_horizontal(_CAME, _ORDERED))
        .otherwise(pl.min_horizontal(_ORDERED - _BACK, _REST + _CAME.fill_null(0)))
    )
    lines = lines.with_columns(placed=pl.when(is_order).then(pl.coalesce(standing, _CAME).clip(0)))
    return lines["placed"].round(9), lines["came"].round(9)


def _check_units(record: Record, lines: pl.DataFrame) -> None:
    """Reject the lines whose units contradict each other. More than was ordered may well come."""
    for role in filter(record.has, ("placed", "received")):
        record.reject(record[role] < 0, role, "is below zero")
    came = _CAME.fill_null(0)
    for role, limit, wrong in (
        ("cancelled", "placed", _ORDERED < -SLACK),
        ("open", "placed", (_REST > 0) & (_REST + came - _BACK > _ORDERED + SLACK)),
        ("sent_back", "received", came + SLACK < _BACK),
    ):
        if record.has(role) and record.has(limit):
            problem = f"is more than {'is left of ' * (role == 'open')}{record.header(limit)}"
            record.reject(lines.select(wrong).to_series(), role, problem)


def _dates(
    record: Record, state: pl.Series, placed: pl.Series
) -> tuple[pl.Series, pl.DataFrame, pl.DataFrame]:
    """The day on which each order was sent, the time of its receipt, and when it is due."""
    sent, arrival = record.date("order_date"), record.time("received_on")
    role = next(filter(record.has, ("due", "delivery_date")), None)
    due = record.time("due", "delivery_date", "received_on") if role else record.row_time
    if role:
        is_over = state.is_in(["cancelled", "closed", "received"]).fill_null(False)
        is_undated = due["day"].is_null() & placed.is_not_null()
        record.reject(is_undated & ~is_over, role, "does not say when the order is due")
        record.rows.screening.leave_out(
            flags(is_undated & is_over), "finished order", " without a due date"
        )
    if record.has("order_date"):
        problem = f"is before the order was sent, in {record.header('order_date')}"
        for name, time in ((role, due), ("received_on", arrival)):
            if name and record.has(name):
                record.reject(
                    (time["day"].cast(pl.Date) < sent) & placed.is_not_null(), name, problem
                )
    return sent, arrival, due


def _once_for_its_receipts(
    record: Record, orders: pl.DataFrame, arrival: pl.DataFrame
) -> pl.Series:
    """The ordered units, where a file repeats an order's line for each of its receipts."""
    orders = orders.with_columns(
        record.rows.frame["store"], arrival=arrival["day"], receipt=record.text("receipt")
    )
    line, came = ["store", "item", "period", "reference", "units"], pl.col("received")
    is_repeated = (
        (came > 0).all()
        & (came.sum() < _MOST_OVER * pl.col("units").first())
        & (pl.struct("arrival", "receipt").n_unique() == pl.len())
    ).over(line)
    is_again = (
        is_repeated & pl.col("reference").is_not_null() & ~pl.struct(line).is_first_distinct()
    )
    again = orders.select(is_again.fill_null(False)).to_series()
    record.mention(again, "an order comes again with another receipt, and counts once")
    return orders["units"].set(again, 0.0)
