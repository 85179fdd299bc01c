import re
import tomllib

import pytest
import typer.main

from streamnv.cli import app
from streamnv.messages import EXTRAS
from tests.conftest import ROOT

COMMANDS = typer.main.get_command(app).commands


def sections(text):
    """The first word of each entry, by heading."""
    found = re.findall(r"^(\w[^\n]*):\n((?:  .*\n?)+)", text, re.MULTILINE)
    return {
        heading: re.findall(r"^  (?:-\w, )?(\S+)", body, re.MULTILINE) for heading, body in found
    }


@pytest.mark.parametrize("name", COMMANDS)
def test_each_option_is_listed_once(run, name):
    listed = [flag for flags in sections(run(f"{name} --help").out).values() for flag in flags]
    wanted = [flag for option in COMMANDS[name].params for flag in option.opts if flag[:2] == "--"]
    assert sorted(flag for flag in listed if flag[0] == "-") == sorted({*wanted, "--help"})


def test_options_stand_under_their_subjects(run):
    found = sections(run("orders --help").out)
    assert found["Options"] == [
        "--state",
        "--history-days",
        "--place",
        "--for",
        "--horizon",
        "--help",
    ]
    assert "--lead-time" in found["Supply"] and "--cost" in found["Prices"]


def test_each_command_is_listed(run):
    found = sections(run("--help").out)
    del found["Options"]
    assert sorted(name for names in found.values() for name in names) == sorted(COMMANDS)


def test_the_advice_on_extras_names_what_they_install():
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"][
        "optional-dependencies"
    ]
    assert {name: extras[name] for name in ("report", "kafka", "spark")} == EXTRAS
