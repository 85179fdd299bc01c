"""The parts of the Section 6 run that its tables rest on."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.paper import information, store_item
from benchmarks.paper.__main__ import with_table
from benchmarks.paper.density import TWO_HUMPS
from benchmarks.paper.findings import Claim, claims_table, holds_from


def test_a_threshold_is_the_size_from_which_something_keeps_holding():
    sizes = np.array([10, 20, 40, 80])
    assert holds_from(sizes, np.array([True, False, True, True])) == 40
    assert holds_from(sizes, np.full(4, True)) == 10
    assert holds_from(sizes, np.array([True, True, True, False])) == np.inf


def test_the_two_humps_have_the_stated_density():
    def hump(z, low, high):
        share = np.clip((z - low) / (high - low), 0, 1)
        return share - np.sin(2 * np.pi * share) / (2 * np.pi)

    draws = TWO_HUMPS.draw(20_000, np.random.default_rng(0))
    fit = stats.kstest(draws, lambda z: 0.45 * hump(z, 4, 14) + 0.55 * hump(z, 12, 24))
    assert fit.pvalue > 0.01
    assert TWO_HUMPS.profit(np.array(24), 0) == pytest.approx(0.45 * 9 + 0.55 * 18, rel=1e-4)


def test_the_papers_gains_on_store_4_lie_within_the_sweep(public_data, monkeypatch):
    monkeypatch.setattr(store_item, "DATA", public_data(store_item.FILE).parent)
    sales, case = store_item.first_500_days(), (6, "empirical", 0.8)
    assert store_item.rival("empirical")(sales[:250], 0.8) == 15
    swept = [store_item.change(sales, store_item.semi_full(w), *case) for w in store_item.SWEEP]
    published = (0.83, 12.41, -31.32)
    assert (np.min(swept, axis=0) < published).all() and (published < np.max(swept, axis=0)).all()


def test_without_the_data_it_says_how_to_fetch_it(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(store_item, "DATA", tmp_path)
    assert store_item.experiment().claims == []
    assert "python scripts/fetch_data.py" in caplog.text


@pytest.mark.parametrize("partitions", information.MASSES)
def test_the_stated_curves_protect_their_mass_functions(partitions):
    for mass in information.MASSES[partitions]:
        line = information.protection_line(mass)
        assert line.sum() == pytest.approx(sum(mass))
        assert (np.cumsum((mass - line)[::-1]) >= -1e-12).all()


def test_only_the_marked_table_is_rewritten():
    page = "text\n<!-- a -->\nold\n<!-- /a -->\n<!-- b -->kept<!-- /b -->"
    assert with_table(page, "a", r"\1") == page.replace("\nold\n", "\n\n\\1\n\n")


def test_a_claim_has_one_row_and_marks_what_does_not_reproduce():
    claims = [
        Claim("a", "1", "9", False, "left"),
        Claim("b", "2", "2", True, "left"),
        Claim("a", "1", "1", True, "right"),
    ]
    assert claims_table(claims).splitlines() == [
        "| Claim | Paper | left | right |",
        "|---|---|---|---|",
        "| a | 1 | **9** ✗ | 1 |",
        "| b | 2 | 2 |  |",
    ]
