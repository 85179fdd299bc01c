"""Items that no longer sell. They are not stocked until they sell again."""

from streamnv.kernels.compile import inline
from streamnv.kernels.types import Record, record

ACTIVITY = record(
    periods="i4",  # from its first sale to its last
    periods_sold="i4",
    idle="i4",  # periods since then in which it could have sold
)
IDLE_GAPS = 3.0  # times its usual gap between sales: chance gives such a run once in twenty


@inline
def learn_activity(activity: Record, sales: float, sold_out: bool) -> None:
    if sales > 0:
        activity.periods += 1 + activity.idle * (activity.periods_sold > 0)
        activity.periods_sold += 1
        activity.idle = 0
    elif not sold_out:
        activity.idle += 1


@inline
def has_stopped(activity: Record, least_idle: int) -> bool:
    return activity.idle >= least_idle and (
        activity.idle * float(activity.periods_sold) >= IDLE_GAPS * activity.periods
    )
