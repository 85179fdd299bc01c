"""A caller's keywords, checked on the driver: what a state is bound to, and what may change."""

import json
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields, replace
from typing import Any, TypedDict

import polars as pl
from pyspark.sql import DataFrame

from streamnv.domain import checks
from streamnv.engine.calendar.planned import ADJUSTMENTS, Planned
from streamnv.engine.items.item_table import FIELDS
from streamnv.engine.items.prices import Prices
from streamnv.engine.model import ModelSettings
from streamnv.messages import InputError, listing

FORMAT = 1  # of the header, and of how stores fall into buckets
DEFAULT_BUCKETS, MAX_BUCKETS = 64, 100_000
_SETTINGS = tuple(field.name for field in fields(ModelSettings))


class Options(TypedDict, total=False):
    """`buckets`, `send_now`, `budget`, and the arguments of `Fleet` but for `threads`."""

    buckets: int
    send_now: bool
    budget: float | None
    price: float | None
    cost: float | None
    items: Any
    salvage: float
    pack: float | None
    model: str
    partitioning: str
    period: str
    gaps: str
    features: Sequence[str]
    confidence: float
    infer_stockouts: bool
    lead_time: int
    shelf_life: float
    holding_cost: float | None
    delivery_days: str | Sequence[str] | None
    order_every: int
    min_order: float
    service_level: float | None
    newest_first: float
    suppliers: Any
    country: str | None
    calendar: Any


def check_names(options: Options) -> None:
    if unknown := [name for name in options if name not in Options.__annotations__]:
        raise TypeError(f"no option {listing(unknown)}; use {', '.join(Options.__annotations__)}")


@dataclass(frozen=True)
class StateLayout:
    """What is stored with the state, as plain values. Only `infer_stockouts` can change later.

    A country, and features from a calendar, can be added.
    """

    buckets: int
    numbered: bool  # periods are integers
    settings: ModelSettings
    infer_stockouts: bool

    @classmethod
    def of(
        cls, options: Options, numbered: bool, stored: "StateLayout | None" = None
    ) -> "StateLayout":
        """From the options, and for those left out from the stored layout."""
        values: dict[str, Any] = stored.values() if stored else {"buckets": DEFAULT_BUCKETS}
        layout = cls.from_values(values | dict(options) | {"numbered": numbered})
        return layout.agreeing_with(stored) if stored else layout

    @classmethod
    def from_values(cls, values: dict[str, Any]) -> "StateLayout":
        return cls(
            checks.whole_number("buckets", values["buckets"], 1, MAX_BUCKETS),
            values["numbered"],
            ModelSettings(**{name: values[name] for name in _SETTINGS if name in values}),
            checks.switch("infer_stockouts", values.get("infer_stockouts", True)),
        )

    def values(self) -> dict[str, Any]:
        values = asdict(self)
        settings = values.pop("settings")
        return values | settings

    def agreeing_with(self, stored: "StateLayout") -> "StateLayout":
        """The stored layout with what may be added to it, unless this one conflicts with it."""
        if self.numbered != stored.numbered:
            raise InputError("periods must be dates throughout, or integers throughout")
        name = stored.settings.conflict(asdict(self.settings))
        if name := "buckets" if self.buckets != stored.buckets else name:
            raise InputError(
                f"{name}={self.values()[name]!r} conflicts with the state, which was learned with "
                f"{name}={stored.values()[name]!r}. Use that, or start a new state from the sales "
                "history"
            )
        settings = stored.settings.extended(self.settings.country, self.settings.calendar_features)
        return replace(stored, settings=settings, infer_stockouts=self.infer_stockouts)

    def with_calendar(self, planned: Planned | None) -> "StateLayout":
        return replace(
            self, settings=self.settings.extended(None, planned.features if planned else ())
        )


@dataclass(frozen=True)
class Pricing:
    """The prices, terms, calendar and choice of rows, which may change from run to run."""

    prices: Prices
    confidence: float
    planned: Planned | None
    carries_stock: bool  # in any bucket, so that all sheets have the same columns
    send_now: bool
    budget: float
    calendar: Any  # as it was given

    @classmethod
    def of(cls, options: Options, items: Any, settings: ModelSettings) -> "Pricing":
        """From the options, with `items` as a local table or None."""
        given = {name: value for name, value in options.items() if name in FIELDS}
        suppliers, calendar = (_local(options.get(name)) for name in ("suppliers", "calendar"))
        prices = Prices.checked(items, suppliers, settings.frequency, **given).require()
        prices.check_period(settings.frequency)
        confidence = checks.confidence_level(options.get("confidence", 0.95))
        budget = math.inf if options.get("budget") is None else checks.budget(options["budget"])
        send_now = checks.switch("send_now", options.get("send_now", False))
        pricing = cls(prices, confidence, None, prices.carries_stock, send_now, budget, calendar)
        return pricing._planned_for(settings)

    def for_stored(self, settings: ModelSettings) -> "Pricing":
        """For a state that the driver has not seen, which may have a feature named `uplift`."""
        has_such = any(name in ADJUSTMENTS for name in settings.all_features)
        return self._planned_for(settings) if has_such else self

    def _planned_for(self, settings: ModelSettings) -> "Pricing":
        if self.calendar is None:
            return self
        planned = Planned.checked(self.calendar, settings.frequency, settings.all_features)
        # Tasks get a copy, so it is kept only if `for_stored` may need it.
        is_needed = any(name in ADJUSTMENTS for name in self.calendar.columns)
        return replace(self, planned=planned, calendar=self.calendar if is_needed else None)


def _local(table: Any) -> Any:
    return pl.DataFrame(table.toArrow()) if isinstance(table, DataFrame) else table


def to_header(layout: StateLayout, **more: Any) -> str:
    """The text that goes with a stored state."""
    return json.dumps({"format": FORMAT, **layout.values(), **more})


def from_header(text: str) -> tuple[StateLayout, dict[str, Any]]:
    """The stored layout, and all the header's values."""
    try:
        values = json.loads(text)
        if values["format"] <= FORMAT:
            return StateLayout.from_values(values), values
    except (KeyError, TypeError, ValueError) as error:
        raise InputError("the header of the state is damaged. Restore a copy") from error
    raise InputError("the state comes from a newer streamnv. Upgrade streamnv")
