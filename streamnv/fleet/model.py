"""Where pickles of release 1.0.0 look for `ModelSettings`."""

from streamnv.engine.model import ModelSettings

__all__ = ["ModelSettings"]
