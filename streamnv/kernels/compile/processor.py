"""The processor that kernels are compiled for, and the switches that change how they are built.

The switches are numba's own environment variables, so one setting holds for both compilers.
"""

import os
from contextlib import suppress

from llvmlite import binding


def _is_set(name: str) -> bool:
    return os.environ.get(name, "0") not in ("", "0")


def _name_and_features() -> tuple[str, str]:
    name, features = os.environ.get("NUMBA_CPU_NAME"), os.environ.get("NUMBA_CPU_FEATURES")
    if features is None and name != "generic":
        with suppress(RuntimeError):  # LLVM cannot list them on every system
            features = binding.get_host_cpu_features().flatten()
    return name or binding.get_host_cpu_name(), features or ""


def _lanes() -> int:
    chosen = os.environ.get("STREAMNV_LANES")
    if chosen not in (None, "2", "4", "8", "16"):
        raise ValueError(f"STREAMNV_LANES must be 2, 4, 8 or 16; got {chosen!r}")
    # AVX2 holds only 4 numbers, but works on a second vector while the first awaits a result.
    return 1 if INTERPRETED else int(chosen or (8 if "+avx2" in FEATURES else 4))


INTERPRETED = _is_set("NUMBA_DISABLE_JIT")
CHECKS_BOUNDS = _is_set("NUMBA_BOUNDSCHECK")
NAME, FEATURES = _name_and_features()
LANES = _lanes()  # items that are worked on side by side; results do not depend on it
HAS_SLOW_MASKED_STORES = "+avx2" in FEATURES and "+avx512f" not in FEATURES  # at least on AMD
