from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest

from streamnv.report.findings import gather
from tests.report.pages import EXAMPLE, GROCER, ODD_NAMES, PRICES, Page, daily, page_of, run
from tests.report.shop import troubled_shop, wholesale_shop


@pytest.fixture(scope="session", autouse=True)
def extra(optional):
    optional("jinja2")
    optional("matplotlib").use("agg")


@pytest.fixture
def show(tmp_path, monkeypatch):
    """The page for a fleet and its sales, without charts."""
    monkeypatch.setattr("streamnv.report.findings.MOST_CHARTED", 0)
    return lambda fleet, sales, **options: page_of(gather(fleet, sales, **options), tmp_path)


@pytest.fixture
def report(tmp_path, monkeypatch):
    """The page for a frame or a file. Charts take most of the time, so only two series get them."""
    monkeypatch.setattr("streamnv.report.findings.MOST_CHARTED", 2)

    def page(sales, *options):
        if isinstance(sales, pl.DataFrame):
            sales.write_csv(tmp_path / "sales.csv")
            sales = tmp_path / "sales.csv"
        run("report", sales, *(options or PRICES), "-o", tmp_path / "report.html")
        return Page(tmp_path / "report.html")

    return page


@pytest.fixture(scope="session")
def example(tmp_path_factory):
    path = tmp_path_factory.mktemp("example") / "report.html"
    run("report", *EXAMPLE, "-o", path)
    return path


@pytest.fixture(scope="session")
def grocer(tmp_path_factory):
    path = tmp_path_factory.mktemp("grocer") / "report.html"
    run("report", *GROCER, "-o", path)
    return path


@pytest.fixture(scope="session")
def odd(tmp_path_factory):
    """Awkward names, of which only the first two have a price."""
    folder = tmp_path_factory.mktemp("odd")
    sales = pl.concat(daily(name, [5, 9, 7] * 20, store=ODD_NAMES[3]) for name in ODD_NAMES)
    sales.write_csv(folder / "sales.csv")
    pl.DataFrame({"item": ODD_NAMES[:2], "price": 3, "cost": 1}).write_csv(folder / "items.csv")
    run("report", folder / "sales.csv", "--items", folder / "items.csv", "-o", folder / "odd.html")
    return folder / "odd.html"


@pytest.fixture(scope="session")
def chain(tmp_path_factory):
    """10,000 series. Item 7 sells most by far, and in store 0 the small item 9 always runs out."""
    folder = tmp_path_factory.mktemp("chain")
    stores, items, days = np.indices((20, 500, 60)).reshape(3, -1)
    pl.DataFrame(
        {
            "date": np.datetime64("2024-01-01") + days,
            "store": "Store " + pl.Series(stores).cast(pl.String),
            "item": "Synthetic item " + pl.Series(items).cast(pl.String),
            "sales": np.random.default_rng(0).poisson(
                np.select([items == 7, items == 9], [2000, 3], 30)
            ),
            "sold_out": (stores == 0) & (items == 9),
        }
    ).write_parquet(folder / "sales.parquet")
    run("report", folder / "sales.parquet", *PRICES, "-o", folder / "chain.html")
    return folder / "chain.html"


@pytest.fixture(scope="session")
def troubled(tmp_path_factory):
    """The `findings` for a shop with one mishap an item, and the `path` of their page."""
    from streamnv.report.page import render

    findings, path = gather(*troubled_shop()), tmp_path_factory.mktemp("troubled") / "report.html"
    path.write_text(render(findings), encoding="utf-8")
    return SimpleNamespace(findings=findings, path=path)


@pytest.fixture(scope="session")
def wholesale(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wholesale")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("streamnv.report.findings.MOST_CHARTED", 0)
        page_of(gather(*wholesale_shop()), folder)
    return folder / "page.html"
