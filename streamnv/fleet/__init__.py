"""The one door to the engine: the public `Fleet`, and how the commands and the feed use one."""

from streamnv.fleet.core import Fleet, engine_of

__all__ = ["Fleet", "engine_of"]
