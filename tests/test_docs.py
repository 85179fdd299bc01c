"""The examples in the docs run, and their links lead somewhere."""

import os
import re
import shutil
import subprocess
import sys

import pytest

from tests.conftest import ROOT, mostly_slow

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def commands(page):
    """Each command's arguments, and for a block's last the output that the page shows."""
    steps = re.findall(
        r"^```sh\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", page.read_text(), re.S | re.M
    )
    return [
        (line.split()[1:], shown * block.endswith(f"{line}\n"))
        for block, shown in steps
        for line in block.splitlines()
        if re.match("(scripts/)?streamnv ", line)
    ]


def streamnv(*arguments):
    """What a terminal of 100 columns shows."""
    program = "import sys, streamnv.cli; sys.stdout.isatty = lambda: True; streamnv.cli.main()"
    command, terminal = [sys.executable, "-c", program, *arguments], os.environ | {"COLUMNS": "100"}
    done = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, env=terminal)
    return done.stdout


def pages_with(examples, quick=PAGES):
    # The Spark tests run that page, since it needs their session.
    chosen = [page for page in PAGES if examples(page) and page.name != "spark.md"]
    return pytest.mark.parametrize(
        "page", mostly_slow(chosen, set(chosen) & set(quick)), ids=lambda page: page.name
    )


@pytest.fixture(autouse=True)
def beside_the_examples(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


@pages_with(lambda page: blocks(page, "python"))
def test_python_examples_run(page):
    exec(compile("\n".join(blocks(page, "python")), page, "exec"), {})


@pages_with(commands, quick=[PAGES[0], ROOT / "docs/tutorial-bakery.md"])
def test_commands_give_the_output_that_is_shown(page, tmp_path):
    for arguments, shown in commands(page):
        printed = streamnv(*arguments)
        written = next((name for name in ("-o", "--state") if name in arguments), "")
        assert printed or (tmp_path / arguments[arguments.index(written) + 1]).stat().st_size
        assert printed.startswith(shown.removesuffix("...\n"))
        assert max(map(len, shown.splitlines()), default=0) <= 100


@pytest.mark.parametrize("shop", ["bakery", "grocer"])
def test_a_tutorial_quotes_its_files_and_shows_its_results(tmp_path, shop):
    page, files = ROOT / f"docs/tutorial-{shop}.md", (tmp_path / "examples" / shop).iterdir()
    lines = {line for file in files for line in file.read_text().splitlines()}
    assert {line for block in blocks(page, "csv") for line in block.splitlines()} <= lines
    assert [shown for _, shown in commands(page) if shown] == blocks(page, "text")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists() and (not anchor or anchor in anchors(target)), (file, anchor)
    assert page == PAGES[0] or f"docs/{page.name}" in PAGES[0].read_text()
