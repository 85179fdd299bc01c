"""Refusing to work in a forked process, where polars would wait for ever for its lost threads."""

import os
import sys
from contextlib import suppress
from pathlib import Path

from streamnv.messages import InputError

_THREADS = (b"polars-0", b"async-executor", b"tokio-")
_parent_ran_polars = _is_stuck = False


def is_stuck() -> bool:
    return _is_stuck


def refuse_if_stuck() -> None:
    if _is_stuck:
        raise InputError(
            "this process was forked from one that had used polars, whose threads do not survive a "
            'fork. Start the pool with multiprocessing.get_context("spawn"), or use threads'
        )


def _runs_polars() -> bool:
    """Whether polars has started threads. Where they cannot be listed, its import counts."""
    if "polars" not in sys.modules:
        return False
    with suppress(OSError):
        tasks = Path("/proc/self/task").iterdir()
        return any((task / "comm").read_bytes().startswith(_THREADS) for task in tasks)
    return True


def _before() -> None:
    global _parent_ran_polars
    _parent_ran_polars = _is_stuck or _runs_polars()


def _in_child() -> None:
    global _is_stuck
    _is_stuck = _parent_ran_polars


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before, after_in_child=_in_child)
