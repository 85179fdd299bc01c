"""A cell that lists all that a receipt sold, such as "1 x Bun, 3 x Rye"."""

import re

_COUNT, _TIMES, _BREAK = r"-?\d+(?:\.\d+)?", "[xX\u00d7*]", r"\s*[,;|\n]\s*"
_LEADING = re.compile(rf"({_COUNT})\s*(?:{_TIMES}\s+|\u00d7)(.+)", re.DOTALL)
_TRAILING = re.compile(rf"(.+?)\s+\(?{_TIMES}\s*({_COUNT})\)?", re.DOTALL)
_BEFORE_A_COUNT = re.compile(rf"{_BREAK}(?={_COUNT}\s*(?:{_TIMES}\s|\u00d7))")
_OUTSIDE_BRACKETS = re.compile(rf"{_BREAK}(?![^(]*\))")
NEARLY_ALL = 0.9  # the share of a column's cells that must agree on how it is written


def split_basket(text: str, all_counted: bool) -> list[tuple[str, float]]:
    """Each item and its units. If `all_counted`, only a count begins one, so names keep commas.

    >>> split_basket("1 x Tea, green, 3 x Rye", True)
    [('Tea, green', 1.0), ('Rye', 3.0)]
    >>> split_basket("2 x Tea (Regular), Rye x 3, Bun", False)
    [('Tea', 2.0), ('Rye', 3.0), ('Bun', 1.0)]
    """
    lines = []
    for part in filter(None, (_BEFORE_A_COUNT if all_counted else _OUTSIDE_BRACKETS).split(text)):
        if match := _LEADING.fullmatch(part):
            units, name = match.groups()
        elif match := _TRAILING.fullmatch(part):
            name, units = match.groups()
        else:
            name, units = part, "1"
        lines.append((name.removesuffix(" (Regular)"), float(units)))
    return lines or [("", 1.0)]


def has_count(text: str) -> bool:
    return begins_with_count(text) or bool(_TRAILING.fullmatch(text))


def begins_with_count(text: str) -> bool:
    return bool(_LEADING.fullmatch(text))
