"""The synthetic shops behind the files that release 1.2.0 left in `format-5/`.

That release ran this module once, as `python -m tests.storage.release_1_2`.
"""

import pickle
from pathlib import Path

import numpy as np
import polars as pl

import streamnv
from streamnv import Fleet
from tests.conftest import ROOT
from tests.integrations.live import feeds
from tests.shops import day, frame_of

FOLDER, GROCER = Path(__file__).parent / "format-5", ROOT / "examples" / "grocer"
FILES = ("grocer.db", "grocer.pickle", "chain.db", "chain.pickle", "feed.db")
TABLES = ("history", "stock", "open_orders", "orders")
EVENTS = feeds.trade(20, ids=True)


def grocer():
    """Its tutorial up to Wednesday: suppliers, a pinned order, and one that is overdue."""
    fleet = Fleet(
        items=streamnv.read_items(GROCER / "items.csv"),
        suppliers=streamnv.read_suppliers(GROCER / "suppliers.csv"),
    )
    for sales, stock in [
        ("sales", ["stock", "by_hand"]),
        ("tonight_sales", ["tonight_stock"]),
        ("wednesday", []),
    ]:
        fleet.update_from(GROCER / f"{sales}.csv", stock=[GROCER / f"{name}.csv" for name in stock])
        fleet.place(fleet.orders(send_now=True))
    return fleet


def chain_sales():
    """So many that its history has chunks."""
    sold = np.random.RandomState(5).poisson(6, (2, 900, 6))
    return pl.concat(
        frame_of(each, store, waste=each % 2) for each, store in zip(sold, "AB", strict=True)
    )


def chain():
    fleet = Fleet(10, 4, country="DE", history_days=900)
    fleet.update(chain_sales())
    fleet.rename("item 00", "rye")
    fleet.place(fleet.orders().with_columns(reference=pl.lit("PO 1"), period=day(903)))
    return fleet


def write():
    assert streamnv.__version__ == "1.2.0"
    FOLDER.mkdir()
    for name, fleet in {"grocer": grocer(), "chain": chain()}.items():
        fleet.save(FOLDER / f"{name}.db")
        (FOLDER / f"{name}.pickle").write_bytes(pickle.dumps(fleet))
    feeds.follow(FOLDER / "feed.db", EVENTS[:-30])
    for path in FOLDER.glob("feed.db.*"):
        path.unlink()
    for name in ("grocer", "chain", "feed"):
        fleet = Fleet.load(FOLDER / f"{name}.db")
        for table in TABLES:
            getattr(fleet, table)().write_parquet(FOLDER / f"{name}-{table}.parquet")


if __name__ == "__main__":
    write()
