"""What released programs may rely on. `python -m tests.test_interface` prints today's lines."""

import dataclasses
import inspect
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import pytest
import typer.main

import streamnv
from streamnv.cli import app
from streamnv.engine.model import ModelSettings
from streamnv.newsvendor.results import Estimates, Partition, TrustedRegions
from streamnv.readers.options import ReadOptions

SPARK = "streamnv.integrations.spark"
MODULES = {
    "streamnv": streamnv.__all__,
    "streamnv.moments": import_module("streamnv.moments").__all__,
    "streamnv.evaluation.policies": ["policy_orders"],
    "streamnv.integrations.river": ["NewsvendorCost", "NewsvendorOrder", "NewsvendorRegressor"],
    SPARK: ["next_orders", "stream_orders"],
}
ABSENT = () if find_spec("pyspark") else (SPARK,)


def parameters(name, function):
    yield name
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        where = place if parameter.kind == parameter.POSITIONAL_OR_KEYWORD else parameter.kind.name
        default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
        if parameter.name != "self":
            yield f"{name}({str(where).lower()}: {parameter.name}{default})"


def members(name, thing):
    if not inspect.isclass(thing) or issubclass(thing, Exception):
        yield from parameters(name, thing) if inspect.isfunction(thing) else [name]
        return
    yield from parameters(name, thing)
    for member in vars(thing):
        if not member.startswith("_"):
            value = getattr(thing, member)
            yield from (
                parameters(f"{name}.{member}", value) if callable(value) else [f"{name}.{member}"]
            )


def interface():
    for module, names in MODULES.items():
        for name in () if module in ABSENT else names:
            yield from members(f"{module}.{name}", getattr(import_module(module), name))
    backtest = import_module("streamnv.evaluation").Backtest
    for record in (Estimates, Partition, TrustedRegions, ModelSettings, ReadOptions, backtest):
        yield from (f"{record.__name__}.{field.name}" for field in dataclasses.fields(record))
    for name, command in typer.main.get_command(app).commands.items():
        yield from (f"streamnv {name} {flag}" for option in command.params for flag in option.opts)


@pytest.mark.extras
def test_the_public_interface_is_the_pinned_one():
    pinned = (Path(__file__).parent / "interface.txt").read_text().splitlines()
    today = set(interface())
    # An argument that was required may have gained a default.
    once_required = {line.partition(" = ")[0] + ")" for line in today if " = " in line}
    assert today == {line for line in pinned if not line.startswith(ABSENT)} - once_required


def test_the_reference_names_all_that_is_public():
    reference = (Path(__file__).parent.parent / "docs/reference.md").read_text()
    names = [name for names in MODULES.values() for name in names]
    names += [
        name for name in [*vars(streamnv.Fleet), *vars(streamnv.Newsvendor)] if name[0] != "_"
    ]
    assert [name for name in names if name not in reference] == []


if __name__ == "__main__":
    print("\n".join(interface()))
