"""The settings that decide what is learned, and so cannot change once learning has begun."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from streamnv.domain import settings
from streamnv.domain.periods import Period
from streamnv.engine.calendar.feasts import checked_country
from streamnv.messages import InputError, check_choice


@dataclass(frozen=True)
class ModelSettings:
    model: str = "seasonal"
    partitioning: str = "full"
    period: str = "day"
    gaps: str = "closed"
    features: tuple[str, ...] = ()
    # These two may be added later.
    country: str | None = None
    calendar_features: tuple[str, ...] = ()
    first_weekday: int = 0  # of a week, from Monday. The first sales may show another

    def __post_init__(self) -> None:
        check_choice("model", self.model, settings.MODELS)
        check_choice("partitioning", self.partitioning, settings.PARTITIONINGS)
        check_choice("period", self.period, settings.PERIODS)
        check_choice("gaps", self.gaps, settings.GAPS)
        object.__setattr__(self, "features", settings.feature_names(self.features))
        object.__setattr__(self, "calendar_features", tuple(self.calendar_features))
        if settings.feature_names(self.all_features) and self.model == "stationary":
            raise InputError("features need the seasonal model; the stationary one has no forecast")
        if self.country is not None:
            object.__setattr__(self, "country", checked_country(self.country))
            if self.model == "stationary":
                raise InputError(
                    "a country needs the seasonal model; the stationary one has no dates"
                )

    @cached_property
    def frequency(self) -> Period:
        return (
            Period.week_from(self.first_weekday) if self.period == "week" else Period(self.period)
        )

    @property
    def all_features(self) -> tuple[str, ...]:
        """The features of the sales, and then those that only a calendar gives."""
        return tuple(dict.fromkeys(self.features + self.calendar_features))

    @property
    def optional_features(self) -> tuple[str, ...]:
        """The features that the sales may lack, since a calendar gives them too."""
        return tuple(name for name in self.features if name in self.calendar_features)

    def extended(self, country: str | None, calendar_features: Sequence[str]) -> "ModelSettings":
        """These settings with a country, if they have none yet, and with a calendar's features."""
        known = tuple(dict.fromkeys((*self.calendar_features, *calendar_features)))
        if self.conflict({"country": country}):
            raise InputError(f"the fleet has learned the holidays of {self.country}, not {country}")
        return replace(self, country=self.country or country, calendar_features=known)

    def conflict(self, given: Mapping[str, Any]) -> str | None:
        """The first of the given settings that differs from ours. Features have no order."""
        for name, value in given.items():
            stored = getattr(self, name)
            if name == "features":
                differs = not set(stored) <= set(value) <= set(self.all_features)
            elif name == "country":
                differs = None not in (stored, value) and checked_country(value) != stored
            else:
                differs = value != stored and name != "calendar_features"
            if differs:
                return name
        return None
