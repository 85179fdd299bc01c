"""A night's work, a store at a time, so that its state is fetched from memory once."""

from streamnv.kernels.compile import kernel
from streamnv.kernels.loops.context import Context
from streamnv.kernels.loops.learning import Replay, learn_until
from streamnv.kernels.loops.offering import Purchasing
from streamnv.kernels.loops.outlook import Outlook
from streamnv.kernels.loops.sheets import decide_store
from streamnv.kernels.loops.store_sheet import Request
from streamnv.kernels.policy.simulation import Simulation
from streamnv.kernels.rows.inputs import items_of
from streamnv.kernels.types import Integers


@kernel
def learn_and_decide(
    context: Context,
    stores: Integers,
    until: Integers,
    replay: Replay,
    request: Request,
    outlook: Outlook,
    simulation: Simulation | None,
    purchasing: Purchasing | None,
) -> None:
    """Learn each of these stores up to its `until`, and decide its deliveries if any are wanted."""
    for store in stores:
        items = items_of(context.inputs, store)
        learn_until(context, items, until[store], replay)
        if request.figures.shape[1]:
            decide_store(context, items, request, outlook, simulation, purchasing)
