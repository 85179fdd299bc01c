import pytest

from streamnv.engine.history import log


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    """So that a small chain has many chunks, some of which hold only a part of its stores."""
    monkeypatch.setattr(log, "_FEWEST_ROWS", 40)
    monkeypatch.setattr(log, "_MOST_ROWS", 90)
