"""Where pickles of release 1.0.0 look for `Fleet`."""

from importlib import import_module

Fleet = import_module("streamnv.fleet").Fleet
