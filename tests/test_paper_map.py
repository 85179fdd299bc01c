"""The paper map names only what exists, and leaves out no numbered result."""

import ast
import re

import pytest

from tests.conftest import ROOT

MAP = (ROOT / "docs" / "paper-map.md").read_text(encoding="utf-8")
CITED = sorted(set(re.findall(r"`([\w/]+\.py)(?:::(\w+))?`", MAP)))


@pytest.mark.parametrize(("file", "name"), CITED)
def test_a_cited_file_and_name_exist(file, name):
    (path,) = (path for top in (".", "streamnv", "tests") if (path := ROOT / top / file).is_file())
    tree = ast.parse(path.read_text(encoding="utf-8"))
    assert name in {
        "",
        *(node.name for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)),
    }


@pytest.mark.parametrize(("kind", "count"), [("Proposition", 11), ("Lemma", 3), ("Table", 4)])
def test_every_numbered_result_has_code_and_a_test(kind, count):
    rows = [row.split("|") for row in MAP.splitlines() if re.search(r"\.py.* \| `.*::test_", row)]
    mapped = {int(number) for row in rows for number in re.findall(rf"{kind} (\d+)", row[1])}
    assert mapped == set(range(1, count + 1))
