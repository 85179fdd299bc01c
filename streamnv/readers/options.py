"""What a user may say about a file. Imports nothing heavy, since --help needs it."""

import functools
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from streamnv.domain import settings
from streamnv.messages import InputError, check_choice

if TYPE_CHECKING:
    from streamnv.domain.periods import Period

KINDS = ("sales", "stock", "items", "suppliers", "calendar")
DATE_ORDERS = ("dmy", "mdy", "ymd")
DECIMAL_MARKS = {"point": ".", "comma": ","}

Source = Any  # a path, "-" for standard input, or a polars or pandas frame
Paths = Source | Iterable[Source]


class UnsureError(InputError):
    """A column does not show how it is written. The `option` would settle that."""

    def __init__(self, message: str, option: str = "date_order") -> None:
        super().__init__(message)
        self.option = option


class Condition(NamedTuple):
    """One --where: which rows to read, by the values of a column."""

    column: str
    keeps: bool  # the rows that have such a value, and not the others
    values: tuple[str, ...]

    def __str__(self) -> str:
        return f"{self.column}{'=' if self.keeps else '!='}{','.join(self.values)}"


class Choice(NamedTuple):
    """One --read-as: the column of a role, or an option, for one file or one kind of file."""

    file: str
    name: str
    value: str

    def is_for(self, kind: str, source: Source) -> bool:
        path = "" if is_frame(source) else os.path.normpath(str(source))
        return self.file == kind or os.path.normpath(self.file) in (path, os.path.basename(path))


FORGET = Choice("none", "", "")  # stands for --read-as none


@dataclass(frozen=True)
class ReadOptions:
    """How to read sales files. What is None is worked out from each file.

    `date` to `id`, `delivered` to `on_hand`, and `placed` name columns; "none" turns a guess off.
    `stock` holds the paths of stock files. docs/input-files.md has the rules.
    """

    date: str | None = None
    time: str | None = None
    store: str | None = None
    item: str | tuple[str, ...] | None = None
    quantity: str | None = None
    sold_out: str | None = None
    id: str | None = None
    features: tuple[str, ...] = ()
    period: str = "day"
    gaps: str = "closed"
    wide: bool = False
    sheet: str | None = None
    encoding: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    timezone: str | None = None
    day_starts: str | None = None
    skip_bad_rows: bool = False
    delivered: str | None = None
    waste: str | None = None
    on_hand: str | None = None
    stock: tuple[Source, ...] = ()
    replace_days: bool = False
    where: tuple[Condition, ...] | None = None
    placed: str | None = None
    units: Mapping[str, float] | None = None
    read_as: tuple[Choice, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "features", settings.feature_names(self.features, "--features"))
        object.__setattr__(self, "stock", () if self.stock is None else as_paths(self.stock))
        object.__setattr__(self, "item", _item_columns(self.item))
        object.__setattr__(self, "where", None if self.where is None else _conditions(self.where))
        object.__setattr__(self, "units", dict(map(_size, _pairs(self.units))) or None)
        object.__setattr__(self, "read_as", choices(self.read_as))
        check_choice("--period", self.period, settings.PERIODS)
        check_choice("--gaps", self.gaps, settings.GAPS)
        if self.date_order is not None:
            check_choice("--date-order", self.date_order, DATE_ORDERS)
        if self.decimal is not None:
            check_choice("--decimal", self.decimal, DECIMAL_MARKS)
        if self.wide and (self.item or self.quantity or self.sold_out or self.id):
            raise InputError("--wide goes with none of --item, --quantity, --sold-out and --id")
        _check_encoding(self.encoding)
        check_timezone(self.timezone)
        minutes_after_midnight(self.day_starts)

    def check_choices(self, **files: Iterable[Source]) -> None:
        """Refuse a --read-as that is for none of these files, by their kinds, nor for the stock."""
        given = [("", source) for each in (self.stock, *files.values()) for source in each]
        for choice in self.read_as:
            if choice.file not in (*KINDS, "none") and not any(choice.is_for(*f) for f in given):
                raise InputError(
                    f"--read-as names {choice.file!r}, which is not among the files. Name one of "
                    f"them, or a kind of file: {', '.join(KINDS)}"
                )

    @property
    def frequency(self) -> "Period":
        from streamnv.domain.periods import Period  # which imports polars

        return Period(self.period)


def is_frame(source: object) -> bool:
    return any(kind.__name__ in ("DataFrame", "LazyFrame") for kind in type(source).__mro__)


def as_paths(paths: Paths) -> tuple[Source, ...]:
    """One source or several, as a tuple."""
    if isinstance(paths, str | os.PathLike) or is_frame(paths) or not isinstance(paths, Iterable):
        return (paths,)
    return tuple(paths)


def _item_columns(item: object) -> str | tuple[str, ...] | None:
    if item is None or isinstance(item, str):
        return item
    names = tuple(item) if isinstance(item, Iterable) else (item,)
    if not all(isinstance(name, str) for name in names):
        raise InputError(f"--item must name one column or several; got {item!r}")
    return names if len(names) > 1 else next(iter(names), None)


def _conditions(where: Any) -> tuple[Condition, ...]:
    """The conditions of --where, from text, a list or a mapping.

    >>> _conditions("Status != Open, Held")
    (Condition(column='Status', keeps=False, values=('Open', ' Held')),)
    """
    if isinstance(where, Mapping):
        return tuple(
            Condition(str(column), True, tuple(map(str, as_paths(values))))
            for column, values in where.items()
        )
    conditions = []
    for text in as_paths(where or ()):
        if isinstance(text, Condition | list):  # a state file has them as lists
            conditions.append(Condition(text[0], text[1], tuple(text[2])))
        elif match := re.fullmatch(r"\s*([^=]+?)\s*(!=|==?)\s*(.*)", str(text), re.DOTALL):
            conditions.append(Condition(match[1], match[2] != "!=", tuple(match[3].split(","))))
        elif text != "none":
            raise InputError(
                f"--where must be like Status=Closed or 'Type!=Transfer,Waste'; got {text!r}"
            )
    return tuple(conditions)


def _pairs(given: Any) -> Iterable[Any]:
    """The parts of an option that may be repeated, from text, a list or a mapping."""
    if isinstance(given, Mapping):
        return [f"{name}={value}" for name, value in given.items()]
    return as_paths(given or ())


def _size(text: str) -> tuple[str, float]:
    if not (match := re.fullmatch(r"\s*(.+?)\s*=\s*(?=.*[1-9])(\d{1,9}(?:\.\d+)?)", str(text))):
        raise InputError(f"--units must be like Tray=30; got {text!r}")
    return match[1], float(match[2])


def choices(read_as: Any, kind: str = "sales") -> tuple[Choice, ...]:
    """The parts of --read-as. One that names no file is for this kind.

    >>> choices("items.csv:Lead time=ETA: days")
    (Choice(file='items.csv', name='lead_time', value='ETA: days'),)
    """
    found = []
    for text in _pairs(read_as):
        if isinstance(text, Choice) or text == "none":
            found.append(FORGET if text == "none" else text)
        elif match := re.fullmatch(r"(?:([^=]+):)?\s*(\w[\w -]*?)\s*=\s*(.+)", str(text)):
            name = re.sub("[ -]", "_", match[2].lower())
            found.append(Choice(match[1] or kind, name, match[3]))
        else:
            raise InputError(f"--read-as must be like items.csv:cost=Buy; got {text!r}")
    return tuple(found)


def option_of(keyword: str) -> str:
    return "--" + keyword.replace("_", "-")


def minutes_after_midnight(day_starts: str | None) -> int:
    """The time of --day-starts, in minutes.

    >>> minutes_after_midnight("04:30")
    270
    """
    if day_starts is None:
        return 0
    match = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)", str(day_starts))
    if not match:
        raise InputError(f"--day-starts must be a time such as 04:00; got {day_starts!r}")
    return int(match[1]) * 60 + int(match[2])


@functools.cache
def check_timezone(timezone: str | None) -> None:
    if timezone is None:
        return
    from zoneinfo import available_timezones

    # These two are files in the zone folder, but not zones.
    if timezone not in available_timezones() - {"localtime", "Factory"}:
        raise InputError(f"--timezone must be a zone such as Europe/Paris or UTC; got {timezone!r}")


def _check_encoding(encoding: str | None) -> None:
    try:
        "a".encode(encoding or "utf-8")
    except (LookupError, ValueError):
        raise InputError(
            f"--encoding must be a name such as cp1252 or shift_jis; got {encoding!r}"
        ) from None
