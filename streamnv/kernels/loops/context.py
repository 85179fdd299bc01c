"""All that a loop over stores works on."""

from typing import NamedTuple

from streamnv.kernels.distribution.solver import Solver
from streamnv.kernels.loops.models import Model
from streamnv.kernels.rows.gathering import Workspace
from streamnv.kernels.rows.walk import Roster, Walk
from streamnv.kernels.types import Records


class Shelves(NamedTuple):
    books: Records  # one a series
    marks: Records  # one a series
    following: Records  # one a store


class Context(NamedTuple):
    # The state.
    model: Model
    roster: Roster
    shelves: Shelves
    # The inputs.
    walk: Walk
    terms: Records
    infer_stockouts: bool
    # The thread's scratch space.
    solvers: Solver
    work: Workspace
