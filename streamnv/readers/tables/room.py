"""How much memory a file may take. polars and calamine abort the process when it runs out."""

import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from streamnv.messages import InputError

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_BYTES_A_CELL, _BYTES_A_ROW = 20, 100  # as text, and as what is worked out from a row
_ALWAYS_FITS = 2**26
_TRIAL = """
import resource, sys, fastexcel
resource.setrlimit(resource.RLIMIT_DATA, (int(sys.argv[1]),) * 2)
book = fastexcel.read_excel(sys.stdin.buffer.read())
for title in sys.argv[2:] or book.sheet_names:
    book.load_sheet(title, header_row=None, skip_rows=0, dtypes="string").__arrow_c_array__()
"""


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


def try_workbook(name: str, data: bytes, sheet: str | None) -> None:
    """Load an xls, xlsb or ods file in another process, with a third of the memory.

    These may hold a huge sheet in a few bytes. Any other fault shows when it is read here.
    """
    if sys.platform == "win32":
        return
    limit = max(int(free_bytes()) // 3, _ALWAYS_FITS)
    command = [sys.executable, "-P", "-c", _TRIAL, str(limit), *filter(None, [sheet])]
    if subprocess.run(command, input=data, capture_output=True).returncode < 0:
        raise InputError(
            f"{name} needs more than {limit / 2**30:.1f} GiB of memory to read. "
            "Clear the cells far from the data, or save it as CSV"
        )
