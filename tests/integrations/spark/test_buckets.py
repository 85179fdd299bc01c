"""What a Spark task does with a bucket, without a cluster."""

import base64
import struct
from contextlib import nullcontext

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamnv import Fleet, InputError
from streamnv.domain.dates import MAX_GAP
from streamnv.domain.periods import Period
from streamnv.fleet import engine_of
from tests.shops import frame_of


@pytest.fixture(scope="module", autouse=True)
def spark_extra(optional):
    optional("pyspark")


@given(st.lists(st.lists(st.integers(0, 6000), min_size=1, max_size=30), min_size=1, max_size=4))
def test_timelines_find_the_gaps_of_all_buckets_together(days_by_bucket):
    from streamnv.integrations.spark.timeline import Timeline

    parts = [Timeline.of(max(days), np.array(days)) for days in days_by_bucket]
    days = sorted(day for days in days_by_bucket for day in days)
    too_long = (np.diff(days) > MAX_GAP).any()
    with pytest.raises(InputError) if too_long else nullcontext():
        assert Timeline().followed_by(Timeline.joined(parts), Period.DAY).latest == days[-1]


def test_a_bucket_warns_before_it_is_full(monkeypatch, caplog):
    from streamnv.integrations.spark import buckets

    fleet = Fleet(10, 4)
    fleet.update(frame_of(np.ones((9, 18))))
    size = sum(array.nbytes for array in engine_of(fleet).arrays().series.values())
    monkeypatch.setattr(buckets, "MAX_BYTES", size)
    assert buckets.to_bytes(engine_of(fleet)).startswith(b"SQLite")
    assert "over half full" in caplog.text
    fleet.update(frame_of(np.ones((9, 3)), "B"))
    with pytest.raises(InputError, match="21 series are too many for one bucket"):
        buckets.to_bytes(engine_of(fleet))


def test_the_totals_of_an_earlier_checkpoint_become_a_group_of_their_own():
    from streamnv.integrations.spark.timeline import packed, unpacked

    shares = unpacked(base64.b64encode(struct.pack("<iiq", 19_000, 3, 2**40)).decode())
    assert shares.tolist() == unpacked(packed(shares)).tolist() == [(19_000, 0, 3, 2**40)]
    assert unpacked("").tolist() == unpacked(packed(shares[:0])).tolist() == []
