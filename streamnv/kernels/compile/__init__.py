"""From a kernel's Python to machine code. All LLVM and all of numba is in this folder.

A step is a plain function. `vector` compiles the steps of a fleet, several series at a time, and
`scalar` has numba compile the same steps for one series.
"""

from streamnv.kernels.compile.language import (
    ByType,
    any_lane,
    borrow,
    count_bits,
    distinct,
    give_back,
    inline,
    lane_of,
    lanes,
    per_lane,
    prefetch,
    same_in_all_lanes,
    subroutine,
)
from streamnv.kernels.compile.vector.arguments import prepared
from streamnv.kernels.compile.vector.kernel import kernel

__all__ = [
    "ByType",
    "any_lane",
    "borrow",
    "count_bits",
    "distinct",
    "give_back",
    "inline",
    "kernel",
    "lane_of",
    "lanes",
    "per_lane",
    "prefetch",
    "prepared",
    "same_in_all_lanes",
    "subroutine",
]
