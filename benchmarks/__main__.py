"""python -m benchmarks [NAME...]: run the suite, and rewrite its tables in docs/benchmarks.md."""

import os
import platform
import re
import subprocess
import sys
import time
from importlib.metadata import version
from pathlib import Path

from benchmarks.harness import ROOT
from streamnv.kernels.compile.processor import FEATURES

PAGE = ROOT / "docs" / "benchmarks.md"
SUITE = (
    "quality",
    "robustness",
    "vn2",
    "parts",
    "learning",
    "following",
    "replenishment",
    "mishaps",
    "suppliers",
    "horizon",
    "floor",
    "nightly",
    "throughput",
    "scaling",
    "startup",
    "compiling",
    "reading",
    "feed",
    "spark",
)
OPTIONAL = ("chronos",)  # run only by name
LIBRARIES = ("numpy", "numba", "polars", "river", "lightgbm", "datasketches", "pyspark")


def machine() -> str:
    processor = platform.processor() or platform.machine()
    if (details := Path("/proc/cpuinfo")).exists():
        named = re.search(r"model name\s*: (.*)", details.read_text())
        processor = named[1] if named else processor
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    versions = ", ".join(f"{name} {version(name)}" for name in LIBRARIES)
    vectors = "AVX-512" if "+avx512f" in FEATURES else "AVX2" if "+avx2" in FEATURES else "no AVX2"
    return (
        f"Measured on {processor} with {vectors}, {os.cpu_count()} logical cores, "
        f"{memory:.0f} GiB, {platform.system()}, "
        f"with Python {platform.python_version()}, {versions}."
    )


def put(name: str, text: str) -> None:
    opening, closing = f"<!-- {name} -->\n", f"<!-- /{name} -->"
    before, rest = PAGE.read_text().split(opening)
    PAGE.write_text(f"{before}{opening}{text.strip()}\n{closing}{rest.split(closing, 1)[1]}")


def main(names: list[str]) -> None:
    if not set(names) <= {*SUITE, *OPTIONAL}:
        sys.exit(f"Name any of: {', '.join(SUITE + OPTIONAL)}")
    for name in names or SUITE:
        print(f"\n{name}", flush=True)
        # A process each, so that none inherits another's heap or thread pools.
        command = [sys.executable, "-m", f"benchmarks.{name}"]
        began = time.perf_counter()
        done = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, text=True)
        if done.returncode:
            sys.exit(f"The {name} benchmark failed; its message is above.")
        print(f"{done.stdout}\n{name} took {time.perf_counter() - began:.0f} s", flush=True)
        put(name, done.stdout)
    put("machine", machine())


if __name__ == "__main__":
    main(sys.argv[1:])
