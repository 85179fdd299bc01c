"""Calendar days as people write them, decided for a whole column."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from datetime import date

from streamnv.messages import InputError
from streamnv.readers.options import UnsureError

FIRST_YEAR, LAST_YEAR = 1900, 2199

# English, German, French, Spanish, Italian, Dutch and Portuguese, without accents.
_MONTH_NAMES = (
    "january januar janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz mrz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for length in (3, 4, len(name))
    if name[:length] != "jui"  # June or July
}
# The first letters of the weekdays. Any word would let in "Total 2024-03-01".
_WEEKDAY_NAME = (
    r"(?:mo|tu|we|th|fr|s[aá]|su(?![mb])|di|mi|do|so(?!m)|lu|m[ae]|j[eu]|v[eir]|gi|wo|z[ao])"
    r"[^\d\s]*"
)
_WEEKDAY = rf"(?:{_WEEKDAY_NAME} +)?"
_FILLERS = ("st", "nd", "rd", "th", "of", "de", "del", "er")
_YEAR_FIRST = re.compile(
    _WEEKDAY + r"(\d{4})[-/. 年년] ?(\d\d?)(?:[-/. 月월] ?(\d\d?)[.日일]?|[月월])?", re.A
)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)", re.A)
_ISO_WEEK = re.compile(r"(\d{4})-?w(\d\d?)", re.A)
_ANY_ORDER = re.compile(_WEEKDAY + r"(\d\d?)[-/. ] ?(\d\d?)[-/. ] ?(\d{4}|\d\d)\.?", re.A)


def parse_day(text: str, order: str) -> date | None:
    """The date that the text gives, or None. `order` matters only where it is ambiguous.

    >>> parse_day("Saturday, January 1, 2022", "dmy"), parse_day("01/02/24", "mdy")
    (datetime.date(2022, 1, 1), datetime.date(2024, 1, 2))
    """
    text = text.lower()
    try:
        if match := _YEAR_FIRST.fullmatch(text) or _COMPACT.fullmatch(text):
            day = date(int(match[1]), int(match[2]), int(match[3] or 1))
        elif match := _ISO_WEEK.fullmatch(text):
            day = date.fromisocalendar(int(match[1]), int(match[2]), 1)
        elif match := _ANY_ORDER.fullmatch(text):
            part = dict(zip(order, match.groups(), strict=True))
            day = date(_full_year(part["y"]), int(part["m"]), int(part["d"]))
        else:
            day = _with_month_name(text)
    except ValueError:
        return None
    return day if FIRST_YEAR <= day.year <= LAST_YEAR else None


def _full_year(year: str) -> int:
    if len(year) != 2:
        return int(year)
    return int(year) + (2000 if int(year) < 70 else 1900)


def _with_month_name(text: str) -> date:
    plain = unicodedata.normalize("NFKD", text[:60]).encode("ascii", "ignore").decode()
    *before, name = (word for word in re.findall("[a-z]+", plain) if word not in _FILLERS)
    if name not in _MONTHS or not re.fullmatch(f"({_WEEKDAY_NAME})?", " ".join(before)):
        raise ValueError(text)
    month = _MONTHS[name]
    numbers = re.findall(r"\d+", plain)
    if len(numbers) == 1 and re.fullmatch(r"[a-z]+\W*\d{4}", plain):
        return date(int(numbers[0]), month, 1)
    day, year = numbers
    if len(day) == 4:
        day, year = year, day
    if len(day) > 2 or len(year) > 4:
        raise ValueError(text)
    return date(_full_year(year), month, int(day))


def settle_order(texts: Sequence[str], quote: Callable[[str], str]) -> str | None:
    """The order of day and month that these texts show, or None if it makes no difference."""
    open_texts = [text for text in texts if _ANY_ORDER.fullmatch(text.lower())]
    dmy, mdy, ymd = (
        {text: day for text in open_texts if (day := parse_day(text, order))}
        for order in ("dmy", "mdy", "ymd")
    )
    only_dmy, only_mdy = sorted(dmy.keys() - mdy.keys()), sorted(mdy.keys() - dmy.keys())
    if only_dmy and only_mdy:
        odd, usual = sorted((only_mdy, only_dmy), key=len)
        raise InputError(
            f"{quote(odd[0])} has day and month in another order than {usual[0]!r}. "
            "Correct it, or give --date-order dmy or --date-order mdy"
        )
    if len(ymd) == len(open_texts) > 1 and _span(ymd) * 10 < _span(mdy if only_mdy else dmy):
        raise InputError(
            f"{quote(min(ymd))} may start or end with the year. Give --date-order ymd, dmy or mdy"
        )
    if only_dmy or only_mdy:
        return "dmy" if only_dmy else "mdy"
    if unsure := sorted(text for text in dmy if dmy[text] != mdy[text]):
        first, second = dmy[unsure[0]], mdy[unsure[0]]
        raise UnsureError(
            f"{quote(unsure[0])} may be {first.day} {first:%B} or {second.day} {second:%B}. Give "
            "--date-order dmy if the day comes first, or --date-order mdy if the month does"
        )
    return None


def _span(days: dict[str, date]) -> int:
    return (max(days.values()) - min(days.values())).days if days else 0
