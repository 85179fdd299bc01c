"""All that a loop over stores works on."""

from typing import NamedTuple

from streamnv.kernels.distribution.solver import Solver
from streamnv.kernels.forecast.state import Trading
from streamnv.kernels.loops.models import Model
from streamnv.kernels.rows.gathering import Workspace
from streamnv.kernels.rows.inputs import Inputs
from streamnv.kernels.types import Records


class StockState(NamedTuple):
    books: Records  # one a series
    marks: Records  # one a series
    following: Records  # one a store


class Context(NamedTuple):
    # The state.
    model: Model
    trading: Trading
    stock: StockState
    # The inputs.
    inputs: Inputs
    terms: Records
    infer_stockouts: bool
    # The thread's scratch space.
    solvers: Solver
    work: Workspace
