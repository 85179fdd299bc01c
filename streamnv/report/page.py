"""The findings as one HTML page that needs no other file."""

from collections.abc import Sequence

from jinja2 import Environment, PackageLoader, StrictUndefined

from streamnv import __version__
from streamnv.messages import count
from streamnv.newsvendor.plots import quantity
from streamnv.report import words
from streamnv.report.alerts import ALERTS
from streamnv.report.attention import REASONS, by_stake, explain, rest_of_note
from streamnv.report.findings import MOST_CHARTED, Findings
from streamnv.report.items import charted_items
from streamnv.report.limits import LIMITS, broken_limits
from streamnv.report.sending import ON_THE_SHEET, status
from streamnv.report.tonight import subtotals
from streamnv.report.verdict import judge, policy_names

_LIMITS_NOTE = "What limits cost"  # the page has a section for that
_FILTERS = (
    *(words.amount, words.money, words.percent, words.times, quantity),
    *(words.heading, words.brief, words.deadline, words.span),
    *(status, explain, rest_of_note, subtotals, broken_limits),
)


def render(findings: Findings, notes: Sequence[str] = ()) -> str:
    """The page's HTML. `notes` say how the input was understood."""
    sheet, period = findings.sheet, findings.settings.period
    has_stock = findings.carries_stock or any(
        (sheet[name] > 0).any() for name in ("on_hand", "on_order")
    )
    template = _environment().get_template("page.html")
    return template.render(
        findings=findings,
        sheet=sheet,
        period=period,
        ordered_for=(sheet["period"] if has_stock else sheet["period"].mode()).min(),
        has_stock=has_stock,
        has_suppliers=sheet["supplier"].count() > 0,
        has_stores=(sheet["store"] != "").any(),
        verdict=judge(findings.backtest, period),
        policy_names=policy_names(period),
        alert_labels=ALERTS,
        limit_names=LIMITS,
        flagged=by_stake(sheet.filter("needs_attention")),
        reasons=REASONS,
        on_the_sheet=ON_THE_SHEET,
        charted=list(charted_items(findings)),
        most_charted=MOST_CHARTED,
        notes=[note for note in notes if not note.startswith(_LIMITS_NOTE)],
        version=__version__,
    )


def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("streamnv.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {function.__name__: function for function in _FILTERS}
    environment.filters["counted"] = count  # jinja has another filter of that name
    return environment
