"""How much memory a file may take. polars and calamine abort the process when it runs out."""

import os
import sys
from contextlib import suppress
from pathlib import Path

from streamnv.messages import InputError

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_BYTES_A_CELL, _BYTES_A_ROW = 20, 100  # as text, and as what is worked out from a row
_ALWAYS_FITS = 2**26


def free_bytes() -> float:
    """The least of the machine's, the container's and the process's limit. Windows pages."""
    if sys.platform == "win32":
        return float("inf")
    import resource

    page = os.sysconf("SC_PAGE_SIZE")
    limits, mapped = [page * os.sysconf("SC_PHYS_PAGES")], 0
    for path in _CGROUP_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    with suppress(OSError):
        mapped = page * int(Path("/proc/self/statm").read_text().split()[0])
    for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            limits.append(limit - mapped)
    return min(limits)


def for_cells(rows: int, columns: int) -> int:
    return rows * (_BYTES_A_ROW + columns * _BYTES_A_CELL)


def require(name: str, needed: int, remedy: str = "Split it by date") -> None:
    if needed > _ALWAYS_FITS and needed > (free := free_bytes()):
        raise InputError(
            f"{name} needs about {needed / 2**30:,.1f} GiB of memory to read, and "
            f"{max(free, 0) / 2**30:.1f} GiB is free. {remedy}"
        )
