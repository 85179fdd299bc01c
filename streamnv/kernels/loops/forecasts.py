"""Every item's demand over the coming periods: its mean and quantiles. Nothing is learned."""

import math
from typing import NamedTuple

from streamnv.kernels.distribution.curve import demand_curve
from streamnv.kernels.distribution.histogram import Units, as_units
from streamnv.kernels.distribution.paths import (
    Paths,
    draw_period,
    table_curve,
    unseen_excess,
    upper_quantile,
)
from streamnv.kernels.distribution.pieces import curve_quantile, expected_sales
from streamnv.kernels.distribution.solver import Solver
from streamnv.kernels.jit import inline, jit
from streamnv.kernels.loops import models
from streamnv.kernels.loops.models import Model
from streamnv.kernels.loops.outlook import look_ahead
from streamnv.kernels.policy.order import demand_at
from streamnv.kernels.references import by_reference
from streamnv.kernels.rows.gathering import Workspace
from streamnv.kernels.rows.walk import Roster, Walk, members_of
from streamnv.kernels.types import Floats, Records


@by_reference
class Forecasts(NamedTuple):
    first: int  # period
    tails: Floats  # 1 - each quantile's level
    means: Floats  # by series and period
    quantiles: Floats  # by series, period and level


@inline
def _mean(pieces: Records, count: int, unseen: float, units: Units) -> float:
    top = float(pieces[count - 1].high)
    seen = expected_sales(pieces, count, units, max(units.shift + units.scale * top, 0.0) + 1)
    return seen + units.open_chance * unseen * unseen_excess(units, top) * units.scale


@inline
def _quantile(pieces: Records, count: int, unseen: float, units: Units, tail: float) -> float:
    if tail >= units.open_chance:
        return 0.0
    tail /= units.open_chance
    position = curve_quantile(pieces, count, tail)
    if tail < unseen and position >= 0:
        position += unseen_excess(units, position) * math.log(unseen / tail)
    return demand_at(units, position)


@jit
def forecast_demand(
    model: Model,
    roster: Roster,
    walk: Walk,
    solver: Solver,
    work: Workspace,
    outlook: Records,
    paths: Paths | None,
    into: Forecasts,
) -> None:
    """With `paths`, the quantiles are those of the demand up to each period."""
    for store in range(len(walk.begins)):
        members = members_of(walk, store)
        for ahead in range(len(outlook)):
            look_ahead(model, roster, walk, members, into.first + ahead, work, outlook[ahead])
        for member in range(members.size):
            series, first = members.first + member, as_units(outlook[0, member])
            head, nodes = model.heads[series], model.nodes[series]
            count, unseen = demand_curve(head, nodes, solver, first)
            for ahead in range(len(outlook) if count else 0):
                units, quantiles = as_units(outlook[ahead, member]), into.quantiles[series, ahead]
                into.means[series, ahead] = _mean(solver.pieces, count, unseen, units)
                for level, tail in enumerate(into.tails):
                    quantiles[level] = _quantile(solver.pieces, count, unseen, units, tail)
            if paths is not None:
                table_curve(head, nodes, solver, first, paths)
                correlation = models.path_correlation(model, series)
                for ahead in range(len(outlook)):
                    draw_period(paths, ahead + 1, as_units(outlook[ahead, member]), correlation)
                    for level, tail in enumerate(into.tails):
                        total = upper_quantile(paths.totals[ahead + 1], tail, 24)
                        into.quantiles[series, ahead, level] = total
