"""A feed orders from suppliers as the command does."""

import pytest

from tests.integrations.live.feeds import follow, orders, trade

ITEMS = """item,supplier,shelf_life,max_stock,newest_first
rye,Mill,5,,0.5
bun,Mill,1,,
cheese,Dairy,inf,3,
"""
SUPPLIERS = (
    "supplier,store,lead_time,order_cost,min_value\nMill,,1,15,60\nMill,B,,40,\nDairy,,0,,8\n"
)


@pytest.mark.parametrize("budget", [(), ("--budget", "70")])
def test_the_last_sheet_of_a_feed_is_that_of_the_command(tmp_path, budget):
    (tmp_path / "items.csv").write_text(ITEMS)
    (tmp_path / "suppliers.csv").write_text(SUPPLIERS)
    options = [f"--{name}={tmp_path / name}.csv" for name in ("items", "suppliers")] + [*budget]
    events = trade(31)
    expected = orders(tmp_path, events, *options)
    sent = follow(tmp_path / "shop.db", events, "--close", *options)[-len(expected) :]
    assert sent == [{key: row[key] for key in sent[0]} for row in expected]
    assert any("budget" in row["note"] if budget else "deliveries" in row["note"] for row in sent)
