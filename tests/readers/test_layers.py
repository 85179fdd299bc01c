"""A reader's imports go from a later step of docs/architecture.md to an earlier one."""

import re

from tests.conftest import ROOT
from tests.test_layers import imported_names, modules

SECTION = (ROOT / "docs/architecture.md").read_text().split("## A file's way to rows")[1]
STEPS = re.findall(r"^\| \d\. `(\w+)/`", SECTION.split("\n## ")[0], re.MULTILINE)
READERS = ROOT / "streamnv/readers"


def test_the_docs_list_every_folder():
    assert sorted(STEPS) == sorted(path.parent.name for path in READERS.glob("*/__init__.py"))


def test_a_step_imports_only_the_options_and_earlier_steps():
    wrong = [
        (path, name)
        for number, step in enumerate(STEPS)
        for path in modules(f"readers/{step}")
        for name in imported_names(path)
        if name.startswith("streamnv.readers.")
        and name.split(".")[2] not in ("options", *STEPS[: number + 1])
    ]
    assert wrong == []


def test_the_date_is_read_once_where_reading_starts():
    callers = [path.name for path in modules("readers") if "today()" in path.read_text()]
    assert callers == ["pipeline.py"]
