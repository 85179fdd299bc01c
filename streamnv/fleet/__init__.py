"""The one door to the engine: the public `Fleet`, and what other parts do with a fleet."""

from streamnv.fleet.core import Fleet, ModelSettings, Period, engine_of

__all__ = ["Fleet", "ModelSettings", "Period", "engine_of"]
