"""Numbers and yes/no marks as people write them, decided for a whole column."""

from collections.abc import Iterable

import polars as pl

from streamnv.messages import InputError, note
from streamnv.readers.options import DECIMAL_MARKS, UnsureError
from streamnv.readers.values.cells import Column

_YES = "true t yes y x ja wahr oui vrai si sí sim ✓ tak да ya 是 はい 예"
_NO = "false f no n nein falsch non faux falso nee não nej nei nie нет tidak 否 いいえ 아니오"
YES_WORDS, NO_WORDS = _YES.split(), _NO.split()
_MISSING = ("", "-", "\u2013", "\u2014", "na", "n/a", "#n/a", "nan", "null", "none", "\\n")
_NOT_KEPT = ("not stocked", "not tracked", "untracked")  # in place of a count

_CURRENCY = r"[A-Z]{0,2}\p{Sc}|[円元원]|\b(?:[A-Z]{3}|kr\.?|zł|Kč|Rp\.?|RM|Rs\.?)"
_FULL_WIDTH = {chr(ord(sign) + 0xFEE0): sign for sign in "0123456789.,+-"}
# 1,234 and 1.234 fit both.
_FORMS = {
    ".": r"^[-+]?(?:(?:\d+|[1-9]\d{0,2}(?:,\d{2,3})*,\d{3})(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?$",
    ",": r"^[-+]?(?:(?:\d+|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d*)?|,\d+)(?:[eE][-+]?\d+)?$",
}


def parse_numbers(column: Column, decimal: str | None, money: bool = False) -> pl.Series:
    """A finite number or null for each distinct value."""
    text = _bare(column, money)
    mark = _decimal_mark(column, text, decimal)
    plain = text.str.replace_all("," if mark == "." else ".", "", literal=True)
    numbers = plain.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    return pl.select(
        pl.when(text.str.contains(_FORMS[mark]) & numbers.is_finite()).then(numbers)
    ).to_series()


def rough_numbers(column: Column, money: bool = False) -> pl.Series:
    """The numbers with either decimal mark. This is enough to tell what a column holds."""
    return parse_numbers(column, "point", money).fill_null(parse_numbers(column, "comma", money))


def shown_decimal(columns: Iterable[Column]) -> str | None:
    """The decimal mark on which columns of money and counts agree, if they show one."""
    if not (columns := list(columns)):
        return None
    text = pl.concat([_bare(column, money=True) for column in columns])
    fits_point, fits_comma = (text.str.contains(form) for form in _FORMS.values())
    point, comma = (fits_point & ~fits_comma).any(), (fits_comma & ~fits_point).any()
    return None if point == comma else _remember(columns[0], "point" if point else "comma")


def _remember(column: Column, decimal: str) -> str:
    if column.table.multiline:  # only CSV: other formats have a point in any country
        column.table.habits["decimal"] = decimal
    return decimal


def _bare(column: Column, money: bool) -> pl.Series:
    """The text with nothing left but a sign, digits, points and commas, if it is a number."""
    text = column.values.str.replace_many(_FULL_WIDTH)
    if money:
        text = text.str.replace(r"^(\d{1,4}) ?[pc¢]$", "${1}e-2")  # pence and cents
        text = text.str.replace(_CURRENCY, "").str.strip_chars().str.replace(r"^-\s+", "-")
    return (
        text.str.replace("\u2212", "-", literal=True)
        .str.replace(r'^="(.*)"$|^\'(.*)$', "$1$2")  # a spreadsheet's marks for text
        .str.replace(r"^\((.*)\)$|^(.*\d)-$", "-$1$2")  # accountants' negatives
        .str.replace_all(r"[\s'\u2019](\d{3})\b", "$1")
    )


def _decimal_mark(column: Column, text: pl.Series, decimal: str | None) -> str:
    fits_point, fits_comma = (text.str.contains(form) for form in _FORMS.values())
    only_point, only_comma = fits_point & ~fits_comma, fits_comma & ~fits_point
    if only_point.any() != only_comma.any():
        shown = "point" if only_point.any() else "comma"
        return DECIMAL_MARKS[shown if decimal else _remember(column, shown)]
    if decimal:
        return DECIMAL_MARKS[decimal]
    if only_point.any():
        rarer = min(only_comma, only_point, key=lambda marked: column.rows_where(marked).sum())
        raise InputError(
            f"{column.quote(rarer)} has another decimal mark than the rest of the column. "
            "Correct it, or give --decimal point or --decimal comma"
        )
    unsure = fits_point & text.str.contains(r"[.,]")
    if not unsure.any():
        return "."
    if column.table.point_is_decimal and not text.filter(unsure).str.contains(",").any():
        if column.table.column(column.position).dtype == pl.String:
            note(f"{column.quote(unsure)} was read as a fraction (see --decimal).")
        return "."
    raise UnsureError(
        f"{column.quote(unsure)} may be a fraction or thousands. "
        "Name the decimal mark with --decimal point or --decimal comma",
        "decimal",
    )


def parse_marks(column: Column, decimal: str | None) -> pl.Series:
    """Like `parse_numbers`, with yes as 1 and no as 0."""
    words = dict.fromkeys(YES_WORDS, 1.0) | dict.fromkeys(NO_WORDS, 0.0)
    marks = column.values.str.to_lowercase().replace_strict(
        words, default=None, return_dtype=pl.Float64
    )
    return marks.fill_null(parse_numbers(column, decimal))


def is_missing(column: Column) -> pl.Series:
    """Which distinct values are blank, or stand for a blank."""
    return column.values.str.to_lowercase().is_in(_MISSING + _NOT_KEPT)


def is_unreadable(column: Column, parsed: pl.Series) -> pl.Series:
    """Which distinct values are not blank, and yet were parsed as null."""
    return parsed.is_null() & ~is_missing(column)
