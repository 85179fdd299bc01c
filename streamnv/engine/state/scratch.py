"""The scratch space of a thread, and the fixed numbers behind demand paths."""

from functools import cache, lru_cache
from statistics import NormalDist
from typing import Any

import numpy as np

from streamnv.engine.model import ModelSettings
from streamnv.engine.state.arrays import blank_arrays
from streamnv.engine.state.constants import constants_for
from streamnv.kernels.allocation import for_this_thread, new_solver
from streamnv.kernels.compile import prepared
from streamnv.kernels.compile.processor import LANES
from streamnv.kernels.compile.tiles import Tiles, UnsetTiles, aligned_zeros
from streamnv.kernels.distribution.histogram import LOCATION_SCALE
from streamnv.kernels.distribution.paths import PARTS, PATHS, PLACES, SCORES, WIDEST_SCORE, Paths
from streamnv.kernels.distribution.solver import Solver
from streamnv.kernels.forecast.opening import CLOSURE_INPUTS
from streamnv.kernels.forecast.state import FORECAST, POOLED
from streamnv.kernels.loops.offering import STAGE, Purchasing
from streamnv.kernels.loops.outlook import Outlook
from streamnv.kernels.policy.decision import DECISION
from streamnv.kernels.policy.simulation import PROGRESS, Simulation
from streamnv.kernels.purchasing.lines import LINE
from streamnv.kernels.purchasing.offers import COVER, COVERS, NODES, OFFER
from streamnv.kernels.purchasing.supplier_order import GROUP
from streamnv.kernels.rows.gathering import Features, Totals, Workspace
from streamnv.kernels.stock.book import BOOK
from streamnv.kernels.stock.doubt import DOUBT_SIGN
from streamnv.kernels.stock.facts import DATED_LOTS, PERIOD_FACTS
from streamnv.kernels.stock.fates import Fates
from streamnv.kernels.stock.following import SHELF, SIGNS
from streamnv.kernels.stock.lots import LOTS
from streamnv.kernels.stock.projection import LOT, RUN, Projection
from streamnv.kernels.stock.vans import DELAYS, OVERDUE, VAN, VAN_DRAWS
from streamnv.kernels.types import Floats, Records

# Of a Korobov lattice. Among the primitive roots of PATHS, this one gives the sums of 2 to 128
# periods most nearly their normal distribution.
_MULTIPLIER, _SHIFT = 478, 37
_OPEN_DRAWS_FROM = 150  # a row of the lattice far from those of the same periods' demand


def _rounded_up(count: int) -> int:
    """Round a size up to one of few, so that scratch space can be reused."""
    step = max(1 << count.bit_length() >> 3, LANES)
    return -(-count // step) * step


def new_workspace(settings: ModelSettings, items: int, blocks: Records) -> Workspace:
    """A workspace for a store of at most this many items."""
    fields = for_this_thread(
        _workspace_fields, items, len(settings.all_features), _rounded_up(items)
    )
    return Workspace._make((*fields, blocks, constants_for(settings.frequency)))


def _workspace_fields(features: int, items: int) -> tuple[Any, ...]:
    number, flag, inputs = np.zeros(1), np.zeros(1, bool), features + CLOSURE_INPUTS
    by_item = {"sales": number, "sold_out": flag, "listed": flag}
    by_item |= dict.fromkeys(("reserved", "uplift", "counts"), number)
    by_item |= dict.fromkeys(("features", "inputs", "gains"), np.zeros((1, features)))
    records = {"forecasts": FORECAST, "shelves": SHELF, "books": BOOK, "decisions": DECISION}
    records |= {"doubt_signs": DOUBT_SIGN}
    by_item |= {name: np.zeros(1, kind) for name, kind in records.items()}
    tiled = Tiles(by_item | {"facts": np.zeros((1, 1), PERIOD_FACTS)}, items).views
    of_store = np.zeros(features), np.zeros(features, bool)
    return (
        prepared(Totals(*map(tiled.__getitem__, Totals._fields))),
        prepared(Features(tiled["features"], tiled["counts"], *of_store)),
        *(tiled[name] for name in ("forecasts", "shelves", "doubt_signs", "facts", "books")),
        *(tiled["decisions"], tiled["inputs"], tiled["gains"]),
        *(np.ones(1), np.zeros(1, bool), np.zeros(1, SIGNS)),
        *(np.zeros(POOLED), np.zeros(inputs), np.zeros((2, inputs))),
    )


def new_solvers(settings: ModelSettings, confidence: float) -> Solver:
    """A solver for each lane."""
    return for_this_thread(_solvers, 0, settings, confidence)


def _solvers(settings: ModelSettings, confidence: float) -> Solver:
    blank = blank_arrays(settings).series
    width = blank["nodes"].shape[2]
    solver = new_solver(settings.partitioning, confidence, width)
    whole_words = np.zeros((1, width), np.int64)
    arrays = {"heads": blank["heads"][None], "nodes": blank["nodes"], "pieces": solver.pieces[None]}
    arrays |= {"density": whole_words, "shapes": whole_words}
    return prepared(solver._replace(**Tiles(arrays, LANES, fixed=arrays).views))


def new_outlook(periods: int, items: int) -> Outlook:
    return for_this_thread(_outlook, periods * items, _rounded_up(periods), _rounded_up(items))


def _outlook(periods: int, items: int) -> Outlook:
    blanks = {
        "scaling": np.zeros((1, periods), LOCATION_SCALE),
        "facts": np.zeros((1, periods), PERIOD_FACTS),
    }
    return prepared(Outlook(**UnsetTiles(blanks, items).views, filled=np.zeros(periods, bool)))


def _by_path(rows: int) -> Floats:
    """Rows with a value for every path. Padding keeps them from sharing the same cache sets."""
    return aligned_zeros((rows, PLACES + 24), float)


def new_paths(periods: int) -> Paths:
    scores, draws, tails = _fixed_numbers(1 << periods.bit_length())
    weights, totals = aligned_zeros((PLACES,), float), _by_path(periods + 2)
    weights[:PATHS] = 1
    scratch = aligned_zeros((PARTS,), float), np.zeros(PLACES, np.int32)
    return Paths(scores, draws, _van_draws(), weights, *scratch, tails, np.zeros(SCORES), totals)


def new_simulation(periods: int, items: int) -> Simulation:
    sizes = _rounded_up(periods), _rounded_up(items + LANES)
    return for_this_thread(_simulation, 32 * periods + items, *sizes)


def _simulation(periods: int, items: int) -> Simulation:
    # Each period may have dated lots, a receipt, a firm order and a decided one.
    lots = LOTS + 2 + OVERDUE * DELAYS + (DATED_LOTS + 1 + 2 * DELAYS) * periods
    records = np.zeros(lots, LOT), np.zeros(2, RUN), np.zeros(1, VAN)
    by_path = _by_path(len(Projection._fields) - len(records) - 1)
    shelf = Projection(*records, _by_path(lots), *by_path)
    fates = Fates(*_by_path(len(Fates._fields)))
    vans = np.zeros(items + 1, VAN), np.zeros(items, np.int64)
    return prepared(Simulation(new_paths(periods), shelf, fates, np.zeros(1, PROGRESS), *vans))


def new_purchasing(periods: int, items: int, longest_cover: int) -> Purchasing:
    sizes = _rounded_up(periods), _rounded_up(items + LANES)
    return for_this_thread(_purchasing, periods * items, *sizes, longest_cover)


def _purchasing(periods: int, items: int, longest_cover: int) -> Purchasing:
    by_item = np.zeros(items, OFFER), np.zeros((items, COVERS), COVER)
    groups = np.zeros(items, GROUP), np.zeros(items, np.int64)
    curves = np.array(NODES), _by_path(2)
    lines = np.zeros(1, STAGE), np.zeros((periods, items), LINE)
    return prepared(Purchasing(*lines, *by_item, *groups, *curves, longest_cover))


@cache
def _van_draws() -> Floats:
    """Rows of evenly spaced shares. Cubes shuffle them, so that they follow no row of a lattice."""
    numbers = np.arange(2 * VAN_DRAWS)[:, None]
    ranks = (numbers + 2) * (np.arange(PATHS) + _SHIFT * (numbers + 1)) ** 3 * _MULTIPLIER % PATHS
    draws = aligned_zeros((VAN_DRAWS, 2, PLACES), float)
    draws[:, :, :PATHS] = ((ranks + 0.5) / PATHS).reshape(VAN_DRAWS, 2, PATHS)
    return draws


@lru_cache(maxsize=4)
def _fixed_numbers(rows: int) -> tuple[Floats, Floats, Floats]:
    """The paths' normal scores and uniform draws, and the tail above each tabled score.

    Each row holds PATHS evenly spaced quantiles once, and is the same whatever `rows` is.
    """
    numbers, normal = np.arange(rows + _OPEN_DRAWS_FROM), NormalDist()
    steps = [pow(_MULTIPLIER, row, PATHS) for row in numbers.tolist()]
    ranks = (np.outer(steps, np.arange(PATHS)) + (_SHIFT * numbers**2)[:, None]) % PATHS
    uniform = (np.arange(PATHS) + 0.5) / PATHS
    scores = np.array([normal.inv_cdf(share) for share in uniform])
    middles = (np.arange(SCORES) + 0.5) * (2 * WIDEST_SCORE / SCORES) - WIDEST_SCORE
    tails = np.array([normal.cdf(-score) for score in middles])
    by_path = aligned_zeros((2, rows, PLACES), float)
    by_path[0, :, :PATHS], by_path[1, :, :PATHS] = (
        scores[ranks[:rows]],
        uniform[ranks[_OPEN_DRAWS_FROM:]],
    )
    by_path[1, :, PATHS:] = 1  # no store is so sure to open
    return by_path[0], by_path[1], tails
