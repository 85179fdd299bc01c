"""Write docs/images/report.png: the top of the grocer's report. Needs playwright and chromium."""

import io
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

ROOT = Path(__file__).parent.parent
WIDTH = 1280
COMMAND = (
    "streamnv report examples/grocer/sales.csv --stock examples/grocer/stock.csv "
    "--items examples/grocer/items.csv"
)


def screenshot(report: Path) -> bytes:
    """Down to the end of last week's advice."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": WIDTH, "height": 1600})
        page.goto(report.as_uri())
        section = page.locator("#last-week").bounding_box()
        assert section is not None
        bottom = section["y"] + section["height"] + 12
        return page.screenshot(clip={"x": 0, "y": 0, "width": WIDTH, "height": bottom})


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder) / "report.html"
        subprocess.run([sys.executable, "-m", *COMMAND.split(), "-o", report], cwd=ROOT, check=True)
        picture = Image.open(io.BytesIO(screenshot(report))).convert("RGB")
    picture.quantize(method=Image.Quantize.MAXCOVERAGE).save(
        ROOT / "docs/images/report.png", optimize=True
    )


if __name__ == "__main__":
    main()
