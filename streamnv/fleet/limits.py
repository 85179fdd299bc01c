"""What the limits did to a sheet's orders, as the numbers that its notes quote."""

import numpy as np
import polars as pl

from streamnv.engine.core import PeriodLabel
from streamnv.engine.orders import answers, requests
from streamnv.engine.sheets.frames import labelled
from streamnv.engine.sheets.notes import LIMITS
from streamnv.fleet.core import Fleet, engine_of
from streamnv.kernels.policy import remarks

_CHANGED_BY = LIMITS | {"reserved": remarks.FOR_RESERVED}
_GIVEN_WAY = {
    "budget": remarks.BUDGET_YIELDS,
    "min_value": remarks.MIN_VALUE_YIELDS,
    "max_value": remarks.MAX_VALUE_YIELDS,
    "min_stock": remarks.MIN_STOCK_YIELDS,
    "max_stock": remarks.MAX_STOCK_YIELDS,
    "reserved": remarks.RESERVED_YIELDS,
    "service_level": remarks.SERVICE_YIELDS,
}


def limits_of(fleet: Fleet, period: PeriodLabel | None) -> pl.DataFrame:
    """The `series` and `period` of each order that a limit changed, or that breaks one.

    `limit` names the one that changed it, `unlimited` is the order without it, and `limit_cost` is
    the expected profit given up. `broken` lists the limits that gave way.
    """
    engine, remark = engine_of(fleet), pl.col("remarks")
    ledger, found = engine.ledger.finished(), []
    for wanted, stores in answers.wanted_by_store(engine, period, None, None):
        decided = requests.decide(
            engine.state(ledger), wanted._replace(budget=engine.budget), stores
        )
        series = np.arange(len(engine)) if stores is None else ledger.catalogue.series_of(stores)
        bits = decided.column("remarks")[: len(decided.limits)]
        at = np.nonzero(bits & (sum(_CHANGED_BY.values()) | sum(_GIVEN_WAY.values())))
        columns = [
            pl.Series("series", series[at[0]], pl.UInt32),
            labelled(ledger, pl.Series("period", decided.column("period")[at])),
            pl.Series("remarks", bits[at]),
            pl.Series("unlimited", decided.limits["unlimited"][at]),
            pl.Series("limit_cost", decided.limits["cost"][at]),
        ]
        found.append(pl.DataFrame(columns))

    def names(limits: dict[str, int]) -> list[pl.Expr]:
        return [pl.when(remark & bits > 0).then(pl.lit(name)) for name, bits in limits.items()]

    return (
        pl.concat(found)
        .with_columns(
            limit=pl.coalesce(names(_CHANGED_BY)),
            broken=pl.concat_list(names(_GIVEN_WAY)).list.drop_nulls(),
        )
        .drop("remarks")
    )
