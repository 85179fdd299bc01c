"""What each part of the forecast earns: the cost without it, on the periods of the fit."""

import logging

import numpy as np

from benchmarks.fit import examples, log_costs
from benchmarks.harness import Result, table
from streamnv.engine.state.constants import FITTED

NONE, NEVER = 1e-12, 1e12
WITHOUT = {
    "The chain's profile and dates": None,
    "The store's yearly profile": {
        "store_step_weight": 0,
        "store_peak_weight": 0,
        "store_variance": NONE,
    },
    "The item's own yearly profile": {
        "item_step_weight": 0,
        "item_peak_weight": 0,
        "item_variance": NONE,
    },
    "Learning the profile's weights": {"year_weight_variance": NONE},
    "A holiday as a weekend day": {"like_weekday_weight": 0},
    "Going off sale": {"stop_rate": NONE},
    "Level shifts": {"shift_limit": NEVER},
    "The medians": {"median_odds": 0},
    "Last year's ratio": dict.fromkeys(
        ("item_ratio_weight", "chain_ratio_weight", "ratio_variance"), NONE
    ),
    "The item's own weekdays": {"item_shrinkage": NEVER},
    "The last period's residual": {"fast_rate": NONE},
    "The last week's residual": {"medium_rate": NONE, "weekly_medium_rate": NONE},
    "The same weekday's residual": {"same_weekday_rate": NONE},
    "The long-run level": {
        "long_run_rate": FITTED["level_rate"],
        "weekly_long_run_rate": FITTED["weekly_level_rate"],
    },
    "The store's common residual": {"common_rate": NONE},
    "The store's dates": {"date_shrinkage": NEVER},
    "Learning the corrections' weights": {"weight_variance": NONE},
    "Features": {"effect_variance": NONE},
    "The fast dispersion": {"fast_dispersion_share": 0},
    "A variance that rises faster than the mean": {"rising_variance": 0},
}


def run() -> list[Result]:
    fitted, results = dict(FITTED), []
    usual, weights = log_costs(fitted), [example.weight for example in examples()]
    for part, changes in WITHOUT.items():
        more = np.expm1(log_costs(fitted | (changes or {}), changes is not None) - usual)
        mean, worst = np.average(more, weights=weights), int(more.argmax())
        measured = f"{mean:+.2%}; {more[worst]:+.1%} on {examples()[worst].name}"
        results.append(Result(part, measured))
    return results


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    print(table(run()))
