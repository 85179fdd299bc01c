"""The file has a schema of its own, so the kernels' records can change."""

import io

import numpy as np
import pytest

from streamnv import Fleet, InputError, Newsvendor
from streamnv.domain.settings import MODELS
from streamnv.engine.state import arrays, columns
from streamnv.fleet import engine_of
from streamnv.kernels.compile.scalar.addresses import updater
from streamnv.storage import database, schema
from tests.shops import ragged_chain


@pytest.fixture
def fleet():
    fleet = Fleet(10, 4)
    fleet.update(ragged_chain())
    return fleet


def test_every_live_array_and_field_is_stored_or_derived():
    live = {}
    for model in MODELS:
        engine = engine_of(Fleet(10, 4, model=model))
        ledger = engine.ledger
        recent = ledger.rows._asdict() | {"entries": ledger.facts}
        groups = *engine.arrays(), recent, {"totals": ledger.totals.shares}
        for group, named in zip(("series", "stores", "recent", "chain"), groups, strict=True):
            live |= {f"{group}/{name}": array for name, array in named.items()}
    assert live.keys() == schema.ARRAYS.keys()
    for name, array in live.items():
        stored = {*(schema.ARRAYS[name].names or ()), *schema.DERIVED.get(name, ())}
        assert set(array.dtype.names or ()) == stored, name


def test_a_file_opens_after_a_record_gains_a_field(fleet, monkeypatch, tmp_path):
    fleet.save(tmp_path / "shop.db")
    kind = engine_of(fleet).arrays().series["tallies"].dtype
    monkeypatch.setattr(arrays, "TALLY", np.dtype([("new", "f8"), *kind.descr]))
    monkeypatch.setattr(columns, "blank_arrays", arrays.blank_arrays.__wrapped__)
    before, after = (
        engine_of(each).arrays().series["tallies"]
        for each in (fleet, Fleet.load(tmp_path / "shop.db"))
    )
    assert after[list(kind.names)].tolist() == before.tolist() and not after["new"].any()


@pytest.mark.parametrize("name", ["series/tallies", "series/unheard_of"])
def test_a_file_with_more_than_is_known_is_refused_as_newer(fleet, tmp_path, name):
    fleet.save(path := tmp_path / "shop.db")
    np.save(extra := io.BytesIO(), np.zeros(len(fleet), [("later", "f8")]))
    with database.opened(path, write=True) as file:
        kept = [other for other in file.names() if other not in (name, "contents")]
        pieces = [(other, 0, list(file.read(other))) for other in kept]
        file.write([*pieces, (name, 0, [extra.getvalue()])], whole=True)
    with pytest.raises(InputError, match="Upgrade streamnv"):
        Fleet.load(path)


def pickled_series():
    newsvendor = Newsvendor(10, 4)
    newsvendor.update_many([3, 4, 4, 5, 5, 5, 6, 6, 7, 9])
    return newsvendor, newsvendor.__getstate__()


def test_a_pickled_series_is_read_by_field_name():
    original, state = pickled_series()
    heads = state["_state"][0]
    backwards = list(heads.dtype.names[::-1])
    state["_state"][0] = heads[backwards].astype([(name, ">f8") for name in backwards])
    (copy := Newsvendor.__new__(Newsvendor)).__setstate__(state)
    for newsvendor in (original, copy):
        newsvendor.update(8)
    assert copy.decision() == original.decision()


@pytest.mark.parametrize(
    ("array", "field", "value"),
    [
        (0, "cells", 10**6),
        (0, "half_width", 99),
        (0, "high", -4),
        (0, "above", 99),
        (2, "slot", 500),
    ],
)
def test_a_pickled_series_whose_sizes_do_not_fit_is_refused(array, field, value):
    _, state = pickled_series()
    state["_state"][array][field] = value
    with pytest.raises(InputError, match="damaged"):
        Newsvendor.__new__(Newsvendor).__setstate__(state)


def test_only_todays_records_are_passed_by_address():
    newsvendor, _ = pickled_series()
    state = newsvendor._state
    for wrong in (state._replace(heads=state.grids), state._replace(nodes=state.nodes[:, :, ::2])):
        with pytest.raises(TypeError):
            updater(wrong, newsvendor._terms, 0)
