import io
import os
import sys
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

import polars as pl
import pytest
from hypothesis import HealthCheck, settings

from streamnv.cli import main

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent


def mostly_slow(cases, quick):
    """Parameters of a test. The quick suite runs those in `quick`, and the slow one the rest."""
    assert set(quick) <= set(cases)
    return [pytest.param(case, marks=() if case in quick else pytest.mark.slow) for case in cases]


@pytest.fixture(scope="session")
def public_data():
    """Gives the path of a public data file, or skips the test."""
    folder = Path(os.environ.get("STREAMNV_DATA", ROOT.parent / "shared" / "data"))

    def path_of(name):
        if not (folder / name).exists():
            pytest.skip(f"{name} is not in {folder}; set STREAMNV_DATA")
        return folder / name

    return path_of


@pytest.fixture(scope="session")
def optional():
    """Imports an optional library. Without it the test skips, or in CI fails."""

    def module(name):
        try:
            return import_module(name)
        except ImportError:
            absent = pytest.fail if os.environ.get("CI") else pytest.skip
            absent(f'{name} is not installed; pip install ".[dev]" brings it')

    return module


class Run(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def frame(self):
        assert self.status == 0, self.err
        return pl.read_csv(io.StringIO(self.out), try_parse_dates=True)


@pytest.fixture
def run(capsys, caplog, monkeypatch, tmp_path):
    """Runs a command line in this process, from a new folder."""
    monkeypatch.chdir(tmp_path)

    def command(line, *more):
        caplog.clear()
        monkeypatch.setattr(sys, "argv", ["streamnv", *line.split(), *map(str, more)])
        with pytest.raises(SystemExit) as stopped:
            main()
        out, err = capsys.readouterr()
        return Run(stopped.value.code, out, "\n".join([*caplog.messages, err]))

    return command


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark each test that may skip for want of an extra, so that CI runs it again with them all."""
    for item in items:
        if "optional" in getattr(item, "fixturenames", ()) or "spark" in item.nodeid:
            item.add_marker(pytest.mark.extras)
