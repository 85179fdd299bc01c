import os
import shutil

import pytest

from tests.report.pages import ODD_NAMES, number
from tests.report.shop import SUPPLIERS

PHONE = {"width": 375, "height": 667}
ORDERS, ITEMS = "#sheet td.order", "#sheet td:nth-child(2)"


@pytest.fixture(scope="module")
def browser(optional):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        absent = pytest.fail if os.environ.get("CI") else pytest.skip
        absent("chromium is not on PATH")
    with optional("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def visit(browser):
    """Opens a file. Any console message, or request for anything else, fails the test."""
    complaints, pages = [], []

    def open_page(path, **options):
        page = browser.new_page(offline=True, **options)
        pages.append(page)
        local = path.as_uri(), "data:"
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(error))
        page.on("request", lambda sent: sent.url.startswith(local) or complaints.append(sent.url))
        page.goto(path.as_uri())
        return page

    yield open_page
    for page in pages:
        page.close()
    assert not complaints


def shown(page, cells):
    visible = "all => all.filter(cell => cell.checkVisibility()).map(cell => cell.textContent)"
    return page.eval_on_selector_all(cells, visible)


def tab_to(page, text):
    for _ in range(20):
        page.keyboard.press("Tab")
        label = "document.activeElement.ariaLabel ?? document.activeElement.textContent"
        if page.evaluate(label).startswith(text):
            return
    pytest.fail(f"the keyboard does not reach {text}")


@pytest.mark.parametrize("viewport", [{"width": 1280, "height": 800}, PHONE])
def test_search_sort_and_open_a_series_by_keyboard(visit, example, viewport):
    page = visit(example, viewport=viewport)
    tab_to(page, "Order sheet")
    page.keyboard.press("Enter")
    tab_to(page, "Search")
    page.keyboard.type("STATION")
    assert shown(page, "#sheet td:first-child") == ["Station"] * 6
    orders = sorted(shown(page, ORDERS), key=number)
    tab_to(page, "Order")
    page.keyboard.press("Enter")
    assert shown(page, ORDERS) == orders[::-1]
    page.keyboard.press("Space")
    assert shown(page, ORDERS) == orders
    tab_to(page, "Quiche")
    page.keyboard.press("Enter")
    series = page.locator("details[open]:has(summary:focus)")
    assert "Quiche at Station" in series.inner_text()
    drawn = "all => all.map(image => image.naturalWidth > 0 && image.checkVisibility())"
    assert series.locator("img").evaluate_all(drawn) == [True] * 3 + [False] * 2
    series.locator(".method summary").click()
    assert series.locator("img").evaluate_all(drawn) == [True] * 5


def test_no_sideways_scrolling(visit, odd):
    page = visit(odd)
    page.click("#open-all")
    assert page.locator("details.item[open]").count() == 2
    for width in 320, 375, 850, 1130:
        page.set_viewport_size({"width": width, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_a_grocers_sheet_fits_a_phone_and_sorts_by_date(visit, grocer):
    page = visit(grocer)
    page.click("#open-all")
    for width in 320, 375, 850, 1130:
        page.set_viewport_size({"width": width, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    page.set_viewport_size({"width": 1280, "height": 700})
    page.click("#sheet th:has-text('Covers until')")
    days = list(dict.fromkeys(shown(page, "#sheet td.when.minor")))
    assert days == ["Thu 27 Jun", "Sun 30 Jun", "Thu 4 Jul"]


def test_odd_names_are_found_and_unpriced_rows_sort_last(visit, odd):
    page = visit(odd)
    for _ in "descending", "ascending":
        page.click("#sheet th:has-text('Order')")
        assert shown(page, ORDERS)[2:] == ["none"] * 4
    for query, name in ("</script>", 0), ("$a$", 1), ("抹茶", 2), ("creme", 5):
        page.fill("#search", query)
        assert shown(page, ITEMS) == [ODD_NAMES[name]]
    page.fill("#search", "")
    page.check("#only-flagged")
    assert sorted(shown(page, ITEMS)) == sorted(ODD_NAMES[2:])


@pytest.mark.slow
def test_a_long_sheet_starts_with_the_largest_orders_and_prints_all_that_match(visit, chain):
    page = visit(chain)
    assert shown(page, ITEMS) == ["Synthetic item 7"] * 20
    page.click("#more")
    assert len(shown(page, ITEMS)) == 220
    page.fill("#search", "499 store 17")
    assert shown(page, "#sheet td.name") == ["Store 17", "Synthetic item 499"]
    page.fill("#search", "49")
    page.check("#print-all")
    page.emulate_media(media="print")
    assert len(shown(page, ITEMS)) == 20 * sum("49" in str(item) for item in range(500))
    assert "of 10,000 lines match: “49”" in page.inner_text("#sheet")
    assert not shown(page, ".control")


def test_without_scripts_the_whole_sheet_shows(visit, example):
    page = visit(example, java_script_enabled=False)
    assert page.locator(f"{ORDERS}:visible").count() == 12
    assert not page.locator("#search").is_visible()


def test_alerts_fit_a_phone_open_their_item_and_count_as_attention(visit, troubled):
    page = visit(troubled.path)
    page.click("#alerts a:has-text('late')")
    assert "PO-2" in page.inner_text("details[open]:has(summary:focus)")
    page.click("#open-all")
    for width in 320, 375, 850, 1130:
        page.set_viewport_size({"width": width, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    page.click("#sheet th:has-text('When to send')")
    sending = list(dict.fromkeys(shown(page, "#sheet td.send")))
    assert sending == ["Order now", "Send by 1 April", "No order"]
    page.check("#only-flagged")
    flagged = sorted(shown(page, "#sheet td.name"))
    assert flagged == ["dated", "doubted", "late", "new", "new bun", "short"]


@pytest.mark.parametrize("viewport", [{"width": 1280, "height": 800}, PHONE])
def test_a_large_order_is_folded_by_supplier_and_store(visit, wholesale, viewport):
    page = visit(wholesale, viewport=viewport)
    titles = "#tonight summary > b:first-child"
    assert shown(page, titles) == [*SUPPLIERS[:3:-1], "4 more suppliers"]
    assert not shown(page, "#tonight td")
    assert page.locator("#tonight summary").first.bounding_box()["y"] < viewport["height"] / 2
    page.locator(titles).first.click()
    page.locator("#tonight .fold .fold summary").first.click()
    # The last supplier's three items sell 34, 35 and 36 a day, and twice that in the larger store.
    assert shown(page, "#tonight td:nth-child(2)") == ["72", "70", "68"]
    page.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
    for width in 320, 375, 850, 1130:
        page.set_viewport_size({"width": width, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") <= width


@pytest.mark.parametrize("has_scripts", [True, False])
def test_printing_gives_every_line_of_the_orders_and_no_more(visit, wholesale, has_scripts):
    page = visit(wholesale, java_script_enabled=has_scripts)
    page.emulate_media(media="print")
    assert page.locator("#tonight tbody tr:visible").count() == 2 * 3 * len(SUPPLIERS)
    assert [each.get_attribute("id") for each in page.locator("section:visible").all()] == [
        "tonight"
    ]


def test_the_folds_open_for_printing_and_close_again(visit, wholesale):
    page = visit(wholesale)
    for event, closed in ("beforeprint", 0), ("afterprint", 3 * len(SUPPLIERS) + 1):
        page.evaluate("name => dispatchEvent(new Event(name))", event)
        assert page.locator("#tonight details:not([open])").count() == closed
