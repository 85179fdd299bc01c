"""What each part of the forecast earns: the cost without it, on the periods of the fit."""

import logging

import numpy as np

from benchmarks.fit import examples, log_costs
from benchmarks.harness import HIGHER, Result, publish, table
from streamnv.engine.state.constants import FITTED

NONE, NEVER = 1e-12, 1e12
WITHOUT = {
    "Chain's yearly profile and dates": None,
    "Store's yearly profile": {
        "store_step_weight": 0,
        "store_peak_weight": 0,
        "store_variance": NONE,
    },
    "Item's yearly profile": {
        "item_step_weight": 0,
        "item_peak_weight": 0,
        "item_variance": NONE,
    },
    "Learned profile weights": {"year_weight_variance": NONE},
    "Holidays as weekend days": {"like_weekday_weight": 0},
    "Items off sale": {"stop_rate": NONE},
    "Level shifts": {"shift_limit": NEVER},
    "Fallback medians": {"median_odds": 0},
    "Last year's ratio": dict.fromkeys(
        ("item_ratio_weight", "chain_ratio_weight", "ratio_variance"), NONE
    ),
    "Item's weekday factors": {"item_shrinkage": NEVER},
    "Last period's residual": {"fast_rate": NONE},
    "Last week's residual": {"medium_rate": NONE, "weekly_medium_rate": NONE},
    "Same weekday's residual": {"same_weekday_rate": NONE},
    "Long-run level": {
        "long_run_rate": FITTED["level_rate"],
        "weekly_long_run_rate": FITTED["weekly_level_rate"],
    },
    "Store's common residual": {"common_rate": NONE},
    "Store's date effects": {"date_shrinkage": NEVER},
    "Learned correction weights": {"weight_variance": NONE},
    "Features": {"effect_variance": NONE},
    "Fast dispersion": {"fast_dispersion_share": 0},
    "Variance rising faster than the mean": {"rising_variance": 0},
}


def run() -> list[str]:
    fitted, results = dict(FITTED), []
    usual, weights = log_costs(fitted), [example.weight for example in examples()]
    for part, changes in WITHOUT.items():
        more = np.expm1(log_costs(fitted | (changes or {}), changes is not None) - usual)
        mean, worst = np.average(more, weights=weights), int(more.argmax())
        largest = f"{more[worst]:+.1%} ({examples()[worst].name})"
        results.append(Result(part, (f"{mean:+.2%}", largest), HIGHER))
    return [table("Mismatch cost added without", results, ("Mean", "Largest"))]


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    publish(*run())
