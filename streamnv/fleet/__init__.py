"""The one door to the engine: the public `Fleet`, and what other parts do with a fleet."""

from streamnv.fleet.core import Fleet, ModelSettings, PeriodLabel, engine_of

__all__ = ["Fleet", "ModelSettings", "PeriodLabel", "engine_of"]
