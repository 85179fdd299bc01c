import os
from importlib import import_module
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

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


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark each test that may skip for want of an extra, so that CI runs it again with them all."""
    for item in items:
        if "optional" in getattr(item, "fixturenames", ()) or "spark" in item.nodeid:
            item.add_marker(pytest.mark.extras)
