"""The policies that ours is compared with: the paper's four rivals and two shop baselines.

| Policy | Orders |
|---|---|
| `empirical` | The critical quantile of all earlier periods |
| `scarf` | The best against every distribution with their mean and variance |
| `wasserstein` | The best against every distribution within a 95% order-1 radius of them |
| `natarajan` | The best against their mean and their second moments on either side of it |
| `last-week` | What sold when this slot of the week last came round |
| `weekday-quantile` | The critical quantile of this slot's last 12 periods |
"""

import numpy as np
from numpy.typing import ArrayLike

from streamnv.domain.periods import Period
from streamnv.domain.settings import MAX_SALES
from streamnv.kernels.policy import baselines
from streamnv.messages import InputError, check_choice

_CODES = {
    "empirical": baselines.EMPIRICAL,
    "scarf": baselines.SCARF,
    "wasserstein": baselines.WASSERSTEIN,
    "natarajan": baselines.NATARAJAN,
    "last-week": baselines.LAST_WEEK,
    "weekday-quantile": baselines.WEEKDAY_QUANTILE,
}
POLICIES = tuple(_CODES)
_MOST_SLOTS = Period.HOUR.per_week


def policy_orders(
    policy: str,
    demand: ArrayLike,
    ratio: ArrayLike,
    *,
    lengths: ArrayLike | None = None,
    slots: ArrayLike = 0,
    pack: ArrayLike = 0.0,
    warm_up: ArrayLike | None = None,
) -> np.ndarray:
    """The order that a baseline policy places before each period, from earlier periods alone.

    Parameters
    ----------
    policy
        One of the paper's rivals, "empirical", "scarf", "wasserstein" and "natarajan", or one of
        the shop baselines, "last-week" and "weekday-quantile".
    demand
        The series end to end, each in time order.
    ratio
        The overage cost over the sum of the overage and underage costs, which is
        (cost - salvage) / (price - salvage), or 1 minus the critical fractile. It is one number,
        or one for each series, strictly between 0 and 1.
    lengths
        How many periods each series has. By default there is one series.
    slots
        Each period's place in the weekly cycle, from 0 to 167. Only the shop baselines use it.
    pack
        Orders come in multiples of this, and 0 allows any quantity. It is one number, or one for
        each series.
    warm_up
        Closes the loop: after this many periods of a series, the policy sees only the smaller of
        demand and its own order. It is one number, or one for each series.

    Returns
    -------
    An order for each entry of `demand`. The first order of a series is 0.

    Examples
    --------
    A ratio of 0.4 asks for the 0.6 quantile of the earlier periods.

    >>> from streamnv.evaluation.policies import policy_orders
    >>> policy_orders("empirical", [4, 8, 6, 9], ratio=0.4).tolist()
    [0.0, 4.0, 8.0, 6.0]

    In a closed loop, this policy never sees more than the 4 units that it stocks.

    >>> policy_orders("empirical", [4, 8, 6, 9], ratio=0.4, warm_up=1).tolist()
    [0.0, 4.0, 4.0, 4.0]

    References
    ----------
    Xu, Zheng and Jiang. A Robust Data-Driven Approach for the Newsvendor Problem with
    Nonparametric Information. M&SOM 24(1):504-523. Section 6.
    """
    check_choice("policy", policy, POLICIES)
    demand = _numbers("demand", demand, np.size(demand), MAX_SALES)
    lengths = demand.size if lengths is None else lengths
    lengths = _whole_numbers("lengths", lengths, np.size(lengths), MAX_SALES)
    if lengths.sum() != demand.size:
        raise InputError(f"lengths add up to {lengths.sum()}, but demand has {demand.size} periods")
    slots = _whole_numbers("slots", slots, demand.size, _MOST_SLOTS - 1)
    ratio = _numbers("ratio", ratio, lengths.size, 1)
    if np.isin(ratio, (0, 1)).any():
        raise InputError("ratio must lie strictly between 0 and 1")
    pack = _numbers("pack", pack, lengths.size, MAX_SALES)
    warm_up = lengths if warm_up is None else warm_up
    warm_up = _whole_numbers("warm_up", warm_up, lengths.size, MAX_SALES)

    orders = np.empty(demand.size)
    code, scratch = _CODES[policy], _scratch(lengths.max(initial=0))
    for series, end in enumerate(np.cumsum(lengths)):
        rows = slice(end - lengths[series], end)
        terms = ratio[series], pack[series], warm_up[series]
        baselines.series_orders(code, demand[rows], slots[rows], *terms, scratch, orders[rows])
    return orders


def _scratch(periods: int) -> baselines.Scratch:
    return baselines.Scratch(
        seen=np.empty(periods),
        values=np.empty(periods),
        counts=np.empty(periods),
        same_slot_before=np.empty(periods, np.int64),
        latest_of_slot=np.empty(_MOST_SLOTS, np.int64),
    )


def _numbers(name: str, given: ArrayLike, size: int, most: float) -> np.ndarray:
    try:
        numbers = np.broadcast_to(np.asarray(given, dtype=float), size).copy()
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be one number or a flat list of {size:,}") from error
    bad = numbers[~((numbers >= 0) & (numbers <= most))]
    if bad.size:
        raise InputError(f"{name} must lie between 0 and {most:g}; got {bad[0]:g}")
    return numbers


def _whole_numbers(name: str, given: ArrayLike, size: int, most: float) -> np.ndarray:
    numbers = _numbers(name, given, size, most)
    if (numbers % 1).any():
        raise InputError(f"{name} must be whole numbers")
    return numbers.astype(np.int64)
