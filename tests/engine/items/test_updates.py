"""Changing some cells of the item table gives what the whole changed table gives."""

import copy
import pickle

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from streamnv import Fleet, InputError
from tests.kernels.stock.shelf import demand_of
from tests.shops import frame_of

ONE_STORE = frame_of(demand_of(40, [5, 12, 30]))
SALES = pl.concat([ONE_STORE, ONE_STORE.with_columns(store=pl.lit("B"))])
CELLS = {"price": [4.0, 9.0], "cost": [1.0, 3.0], "pack": [2.0, 6.0], "lead_time": [1.0, 2.0]}


def sheet(items):
    (fleet := Fleet(5, 2, items=items)).update(SALES)
    return fleet


@pytest.mark.parametrize("seed", range(8))
def test_only_the_given_cells_change(seed):
    rng = np.random.default_rng(seed)

    def some_cells():
        keys = [(store, f"item 0{at}") for store in (None, "B") for at in range(3)]
        return {
            key: {name: rng.choice(values) for name, values in CELLS.items() if rng.random() < 0.5}
            for key in keys
            if key[0] is None or rng.random() < 0.5
        }

    def table(cells):
        lines = [{"store": store, "item": item} | cells[store, item] for store, item in cells]
        return pl.DataFrame(lines, {"store": str, "item": str} | dict.fromkeys(CELLS, float))

    old, new = some_cells(), some_cells()
    fleet = sheet(table(old))
    fleet.update_items(table(new))
    both = {key: old.get(key, {}) | new.get(key, {}) for key in old | new}
    assert_frame_equal(fleet.orders(), sheet(table(both)).orders())


def test_a_row_without_a_store_reaches_an_item_that_is_listed_by_store():
    by_store = pl.DataFrame({"store": ["A", "B"], "item": "item 02", "price": 3.0})
    fleet = sheet(by_store)
    fleet.update_items(pl.DataFrame({"item": ["item 02"], "price": 9}))
    assert_frame_equal(fleet.orders(), sheet(by_store.with_columns(price=9)).orders())


def test_prices_from_the_sales_outlast_an_update():
    fleet = Fleet()
    fleet.update_from(ONE_STORE.with_columns(price=5.0, cost=2.0).rename({"sales": "quantity"}))
    before = fleet.orders()
    fleet.update_items(pl.DataFrame({"item": ["item 02"], "pack": 7}))
    after = copy.copy(fleet).orders()
    assert_frame_equal(after[:2], before[:2])
    assert after["order"][2] % 7 == 0


def test_a_bad_cell_changes_nothing_and_an_unknown_name_is_noted(caplog):
    before = pickle.dumps(fleet := sheet(pl.DataFrame({"item": ["item 00"], "cost": 3})))
    with pytest.raises(InputError, match="below price"):
        fleet.update_items(pl.DataFrame({"item": ["item 00"], "price": 2.5}))
    assert pickle.dumps(fleet) == before
    fleet.update_items(pl.DataFrame({"item": ["iten 01"], "price": 7}))
    assert "nearest: 'item 01'" in caplog.text
