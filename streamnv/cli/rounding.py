"""The digits that a result keeps."""

import polars as pl
import polars.selectors as cs

# Money and estimates. Orders, sales and stock are facts, and stay exact.
ESTIMATES = cs.float() & cs.matches(
    r"^(expected_\w+|profit|profit_floor|profit_deviation|mismatch_cost|average_stock|mean|q0\..*)$"
)
_SHARES = cs.by_name("profit_rate", "fill_rate", "floor_held", "censored_share", require_all=False)
_TINY = 0.1  # two decimals would hide a column that lies wholly below this


def for_people(frame: pl.DataFrame) -> pl.DataFrame:
    """The frame with its estimates rounded to cents, and its shares to four decimals.

    >>> for_people(pl.DataFrame({"order": [0.125], "expected_sales": [65 / 111]})).row(0)
    (0.125, 0.59)
    """
    shares = (_SHARES | cs.by_name("waste")) if "policy" in frame.columns else _SHARES
    return frame.with_columns(
        *(
            (column.round_sig_figs(3) if (column.abs() < _TINY).all() else column.round(2)) + 0.0
            for column in frame.select(ESTIMATES)
        ),
        shares.as_expr().round(4),
    )
