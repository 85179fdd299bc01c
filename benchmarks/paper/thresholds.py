"""Table 4: how much data it takes to trust the signs of f' and f'' on most of the support."""

import sys
from itertools import product

import numpy as np

from benchmarks.harness import markdown
from benchmarks.paper.density import TWO_HUMPS, feed
from benchmarks.paper.findings import PRICE, Claim, Findings, holds_from, ladder
from streamnv import Newsvendor

SIZES = ladder(100, 1_000_000, 33)
STREAMS = 3
STEP = 0.125
HALF_WIDTHS = (0.75, 1, 1.25)
OMEGAS = (0.05, 0.1, 0.15, 0.2)
BOUNDS = {"estimated": None, "zero": (0, 0, 0)}
COLUMNS = list(product(("U1", "U2"), (0.5, 0.75), ("point", "uniform")))
# The paper's Table 4, in the order of HALF_WIDTHS, OMEGAS and COLUMNS.
PAPER = np.reshape(
    [
        [500, 24_200, 28_100, 70_000, 2_100, 171_000, 41_400, 730_000],
        [500, 20_500, 28_100, 59_100, 1_600, 171_000, 4_700, 580_000],
        [200, 19_300, 28_100, 50_700, 1_600, 160_000, 4_300, 500_000],
        [200, 16_000, 28_100, 42_500, 1_300, 143_000, 4_100, 450_000],
        [600, 11_000, 4_100, 29_000, 800, 17_000, 13_400, 131_000],
        [200, 8_900, 3_900, 28_100, 800, 14_000, 10_200, 113_000],
        [200, 7_900, 3_000, 28_100, 600, 12_000, 8_100, 80_000],
        [200, 7_500, 2_700, 28_100, 200, 11_000, 7_500, 76_000],
        [600, 2_200, 2_200, 40_000, 300, 7_500, 700, 55_000],
        [200, 2_200, 2_200, 35_000, 300, 6_200, 600, 47_000],
        [200, 2_200, 2_200, 31_100, 200, 5_300, 500, 40_000],
        [200, 2_200, 2_200, 21_200, 200, 2_200, 400, 37_000],
    ],
    (len(HALF_WIDTHS), len(OMEGAS), len(COLUMNS)),
)


def trusted_shares(sales: list[float], convergence: str, **options: object) -> np.ndarray:
    """The shares of the support that U1 and U2 cover at each size."""
    nv = Newsvendor(PRICE, 5, partitioning=f"adaptive-{convergence}", step=STEP, **options)
    shares = []
    for size in SIZES:
        feed(nv, sales, size)
        regions = nv.trusted_regions()
        first, second, support = (
            sum(high - low for low, high in intervals)
            for intervals in (regions.U1, regions.U2, regions.support)
        )
        shares.append((first / support, second / support))
    return np.transpose(shares)


def thresholds(streams: list[list[float]], **options: object) -> list[float]:
    """One row of the table."""
    shares = {}
    for convergence in ("point", "uniform"):
        runs = [trusted_shares(sales, convergence, **options) for sales in streams]
        shares["U1", convergence], shares["U2", convergence] = np.mean(runs, axis=0)
    return [holds_from(SIZES, shares[region, kind] >= share) for region, share, kind in COLUMNS]


def _table(ours: dict[str, np.ndarray]) -> str:
    header = [f"{region} {share:.0%} {kind}" for region, share, kind in COLUMNS]
    sources = {"Paper": PAPER} | {f"K {name}": sizes for name, sizes in ours.items()}
    rows = [
        (width, omega, source, *("-" if np.isinf(n) else f"{n:,.0f}" for n in sizes[i, j]))
        for source, sizes in sources.items()
        for (i, width), (j, omega) in product(enumerate(HALF_WIDTHS), enumerate(OMEGAS))
    ]
    return markdown(("λ", "ω", "Source", *header), rows)


def _claim(what: str, pairs: dict[str, tuple[np.ndarray, np.ndarray]]) -> list[Claim]:
    """That the first of each pair is the smaller, wherever either was reached."""
    counts = {
        name: (int((less < more).sum()), int(np.isfinite(np.minimum(less, more)).sum()))
        for name, (less, more) in pairs.items()
    }
    agree, cells = counts.pop("paper")
    paper, least = f"{agree} of {cells}", agree / cells - 0.1
    return [
        Claim(what, paper, f"{agree} of {cells}", agree > least * cells, f"K {name}")
        for name, (agree, cells) in counts.items()
    ]


def _nearness(name: str, sizes: np.ndarray) -> Claim:
    near = int((np.maximum(sizes / PAPER, PAPER / sizes) <= 3).sum())
    what = "Size is within a factor of 3 of the paper's"
    return Claim(what, "", f"{near} of {PAPER.size}", near > PAPER.size / 2, f"K {name}")


def _claims(ours: dict[str, np.ndarray]) -> list[Claim]:
    comparisons = {
        "Pointwise bounds need less data than uniform": lambda n: (n[..., ::2], n[..., 1::2]),
        "λ = 1.25 needs less data than λ = 0.75": lambda n: (n[-1], n[0]),
        "At λ = 0.75, pointwise U1 needs less than U2": lambda n: (n[0, :, 0:4:2], n[0, :, 4::2]),
        "At λ = 1.25, pointwise U2 needs less than U1": lambda n: (n[-1, :, 4::2], n[-1, :, 0:4:2]),
    }
    sources = {"paper": PAPER, **ours}
    return [_nearness(name, sizes) for name, sizes in ours.items()] + [
        claim
        for what, pair in comparisons.items()
        for claim in _claim(what, {name: pair(sizes) for name, sizes in sources.items()})
    ]


def experiment() -> Findings:
    streams = TWO_HUMPS.draw((STREAMS, SIZES[-1]), np.random.default_rng(0)).tolist()
    ours = {}
    for name, bounds in BOUNDS.items():
        rows = [
            thresholds(streams, half_width=width, confidence=1 - omega, derivative_bounds=bounds)
            for width, omega in product(HALF_WIDTHS, OMEGAS)
        ]
        ours[name] = np.reshape(rows, PAPER.shape)
    print(_table(ours), file=sys.stderr)
    return Findings(_claims(ours), {}, {})
