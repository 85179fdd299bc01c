import tracemalloc

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays, from_dtype

from streamnv.engine.history.packing import packed, unpacked

KINDS = ["f8", "i8", "i4", "i2", "i1", "?"]


@given(st.data(), st.integers(1, 30))
def test_any_columns_come_back_exactly(data, rows):
    table = {
        kind: data.draw(arrays(kind, rows, elements=from_dtype(np.dtype(kind)))) for kind in KINDS
    }
    table["id"] = data.draw(arrays("i4", rows, elements=st.integers(0, 2**31 - 1)))
    table["whole"] = data.draw(arrays("f8", rows, elements=st.integers(-70_000, 70_000)))
    table["nearly"] = table["whole"] + data.draw(st.sampled_from([0, 1e-300, 1e-11, 0.5]))
    found = unpacked(packed(table))
    for name, column in table.items():
        np.testing.assert_array_equal(found[name], column, name, strict=True)


def test_packed_bytes_hold_no_more_memory_than_their_length():
    table = {"sales": np.tile([0.5, 2.25], 50_000)}
    packed(table)
    tracemalloc.start()
    try:
        content = packed(table)
        held, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert held < len(content) + 10_000 < table["sales"].nbytes / 50
