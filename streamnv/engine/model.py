"""The settings that decide what is learned, and so cannot change once learning has begun."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from streamnv import settings
from streamnv.messages import InputError, check_choice


@dataclass(frozen=True)
class ModelSettings:
    model: str = "seasonal"
    partitioning: str = "full"
    period: str = "day"
    gaps: str = "closed"
    features: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        check_choice("model", self.model, settings.MODELS)
        check_choice("partitioning", self.partitioning, settings.PARTITIONINGS)
        check_choice("period", self.period, settings.PERIODS)
        check_choice("gaps", self.gaps, settings.GAPS)
        object.__setattr__(self, "features", settings.feature_names(self.features))
        if self.features and self.model == "stationary":
            raise InputError("features need the seasonal model; the stationary one has no forecast")

    def conflict(self, given: Mapping[str, Any]) -> str | None:
        """The first of the given settings that differs from ours. Features have no order."""
        for name, value in given.items():
            own = getattr(self, name)
            if set(value) != set(own) if name == "features" else value != own:
                return name
        return None
