"""Everything public documents its parameters in numpydoc style, and has an example."""

import dataclasses
import inspect
import re
from importlib import import_module

import pytest

from streamnv import read_sales
from streamnv.readers.options import ReadOptions
from tests.test_interface import ABSENT, MODULES, SPARK

NEEDS_SPARK = [pytest.mark.extras, pytest.mark.skipif(SPARK in ABSENT, reason="needs pyspark")]
PUBLIC = [
    pytest.param(module, name, marks=NEEDS_SPARK if module == SPARK else ())
    for module, names in MODULES.items()
    for name in names
    if name != "InputError"
]


def docstring(thing):
    """Its own: `inspect.getdoc` would fall back on that of a base class."""
    return inspect.cleandoc(thing.__doc__ or "")


def entries(thing, section="Parameters"):
    """The names that head a described entry of the section. One entry may have several."""
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}$", docstring(thing), flags=re.MULTILINE)
    body = dict(zip(parts[::2], parts[1::2], strict=True)).get(section, "")
    heads = re.findall(r"^(\S.*)\n +\S", body, flags=re.MULTILINE)
    return {name.strip(" *") for head in heads for name in head.split(",")}


def documented(thing):
    is_record = dataclasses.is_dataclass(thing) or hasattr(thing, "_fields")
    return entries(thing) | (entries(thing, "Attributes") if is_record else set())


def with_methods(thing):
    yield thing
    for member in vars(thing) if inspect.isclass(thing) else ():
        if not member.startswith("_") and callable(method := getattr(thing, member)):
            yield method


@pytest.mark.parametrize(("module", "name"), PUBLIC)
def test_every_parameter_is_documented(module, name):
    missing = [
        f"{thing.__qualname__}({parameter})"
        for thing in with_methods(getattr(import_module(module), name))
        for parameter in inspect.signature(thing).parameters
        if parameter not in {"self", *documented(thing)}
    ]
    assert missing == []


@pytest.mark.parametrize(("module", "name"), PUBLIC)
def test_every_class_and_function_has_an_example(module, name):
    assert ">>>" in docstring(getattr(import_module(module), name))


def test_read_sales_documents_exactly_its_options():
    options = {field.name for field in dataclasses.fields(ReadOptions)}
    assert entries(read_sales) == {"path", "options", *options}


@pytest.mark.parametrize("name", [pytest.param(name, marks=NEEDS_SPARK) for name in MODULES[SPARK]])
def test_the_spark_functions_document_their_options(name):
    options = import_module(f"{SPARK}.options").Options.__annotations__
    assert set(options) <= entries(getattr(import_module(SPARK), name))
