"""Run every experiment, and rewrite the pictures and tables of docs/paper-results.md."""

import re
import sys

from benchmarks.harness import IMAGES, ROOT, markdown
from benchmarks.paper import EXPERIMENTS, outcome
from benchmarks.paper.findings import claims_table, save
from streamnv.messages import MissingExtraError, require

PAGE = ROOT / "docs" / "paper-results.md"


def with_table(page: str, name: str, text: str) -> str:
    """Replace what lies between the page's two markers of that name."""
    start, end = f"<!-- {name} -->", f"<!-- /{name} -->"
    between = re.compile(f"{re.escape(start)}.*?{re.escape(end)}", re.DOTALL)
    page, found = between.subn(lambda _: f"{start}\n\n{text}\n\n{end}", page)
    if found != 1:
        sys.exit(f"{PAGE} must hold {start} and {end} once")
    return page


def main() -> None:
    try:
        require("matplotlib", "report")
    except MissingExtraError as error:
        sys.exit(str(error))
    results = []
    for name, experiment in EXPERIMENTS.items():
        print(f"{name} ...", file=sys.stderr)
        findings = experiment()
        results.append((name, outcome(findings)))
        if not findings.claims:
            continue
        tables = {name: claims_table(findings.claims), **findings.tables}
        page = PAGE.read_text(encoding="utf-8")
        for title, text in tables.items():
            page = with_table(page, title, text)
        PAGE.write_text(page, encoding="utf-8")
        for title, draw in findings.figures.items():
            save(draw(), IMAGES / f"paper-{title}.png")
    print(markdown(("Experiment", "Outcome"), results))
    print(f"Wrote {PAGE} and its pictures.", file=sys.stderr)


if __name__ == "__main__":
    main()
