"""Each shared option, declared once.

A group is a dataclass of options. A command takes a group as one parameter, and `with_groups`
shows typer its fields.
"""

import functools
import inspect
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, is_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from streamnv.domain import settings
from streamnv.messages import check_choice
from streamnv.readers.options import DATE_ORDERS

if TYPE_CHECKING:
    from streamnv.fleet.options import RunOptions

FORMATS = ("table", "csv", "json")


def option(name: str, metavar: str, help: str) -> Any:
    return typer.Option(name, metavar=metavar, help=help, show_default=False)


def choice(name: str, choices: Sequence[str], help: str) -> Any:
    def check(value: str | None) -> str | None:
        if value is not None:
            check_choice(name, value, choices)
        return value

    metavar = "|".join(choices)
    return typer.Option(name, metavar=metavar, help=help, callback=check, show_default=False)


def _column(name: str, help: str) -> Any:
    return option(name, "COLUMN", help)


_FILES = typer.Argument(
    metavar="FILE...",
    help="Sales as CSV, TSV, xlsx, Parquet or JSON Lines, also gzipped. - is standard input.",
    show_default=False,
)
Files = Annotated[list[str], _FILES]
OptionalFiles = Annotated[list[str] | None, _FILES]
Timezone = Annotated[
    str | None,
    option("--timezone", "ZONE", "Move times with an offset to this zone, such as Europe/Paris."),
]
DayStarts = Annotated[
    str | None,
    option("--day-starts", "HH:MM", "Count sales before this time with the day before."),
]
Budget = Annotated[
    float | None, option("--budget", "NUMBER", "The most to spend on a night in each store.")
]
ForPeriod = Annotated[
    str | None,
    option("--for", "DATE", "Order for this later date, or tomorrow. Default: the next delivery."),
]
FromPeriod = Annotated[
    str | None, option("--from", "DATE", "Score from this date on. Default: after 28 periods.")
]
State = Annotated[
    Path | None,
    option("--state", "FILE", "Keep what is learned here; later runs need only the new days."),
]
HistoryDays = Annotated[
    int | None,
    option(
        "--history-days",
        "DAYS",
        "How long the state keeps its history; 0 is not at all. Default: 731.",
    ),
]
StateToChange = Annotated[Path, option("--state", "FILE", "The state file to correct.")]
OneStore = Annotated[str | None, option("--store", "NAME", "Only in this store. Default: all.")]
SkipBadRows = Annotated[
    bool, typer.Option("--skip-bad-rows", help="Count unreadable rows and go on without them.")
]


@dataclass(frozen=True)
class PeriodOptions:
    """How sales are added up. None means not given: a state file may supply the value."""

    period: Annotated[
        str | None, choice("--period", settings.PERIODS, "What one order covers. Default: day.")
    ] = None
    features: Annotated[
        str | None, option("--features", "A,B", "Numeric columns that help to predict demand.")
    ] = None
    gaps: Annotated[
        str | None,
        choice("--gaps", settings.GAPS, "A period in which a store has no rows. Default: closed."),
    ] = None

    @property
    def feature_names(self) -> tuple[str, ...] | None:
        if self.features is None:
            return None
        return tuple(name.strip() for name in self.features.split(",") if name.strip())

    def given(self) -> dict[str, Any]:
        """The options that were given, as keyword arguments."""
        return _given(asdict(self) | {"features": self.feature_names})


@dataclass(frozen=True)
class ModelOptions(PeriodOptions):
    """How demand is learned, on top of how sales are added up."""

    model: Annotated[
        str | None, choice("--model", settings.MODELS, "The demand model. Default: seasonal.")
    ] = None
    partitioning: Annotated[
        str | None,
        choice("--partitioning", settings.PARTITIONINGS, "The protection curve. Default: full."),
    ] = None
    country: Annotated[
        str | None,
        option("--country", "CODE", "Learn the public holidays of this country, such as DE-BY."),
    ] = None
    calendar: Annotated[
        Path | None, option("--calendar", "FILE", "Features and planned closures by date.")
    ] = None
    infer_stockouts: Annotated[
        bool | None,
        typer.Option(
            "--infer-stockouts/--no-infer-stockouts",
            help="Where a store follows its orders, read sales that reach them as sold out. "
            "Default: on. It holds for this run.",
            show_default=False,
        ),
    ] = None

    def given(self) -> dict[str, Any]:
        """The model's settings that were given. They are fixed once a state file has learned."""
        given = super().given().items()
        return {name: value for name, value in given if name not in ("infer_stockouts", "calendar")}


@dataclass(frozen=True)
class FileOptions:
    """How files are read."""

    date: Annotated[str | None, _column("--date", "The date, or date and time.")] = None
    time: Annotated[str | None, _column("--time", "The time of day, if it stands apart.")] = None
    store: Annotated[str | None, _column("--store", "The store; none pools all stores.")] = None
    item: Annotated[
        list[str] | None,
        _column("--item", "The item, or several such as Name,Size; none for a single series."),
    ] = None
    quantity: Annotated[
        str | None, _column("--quantity", "Units sold; none counts each row as one.")
    ] = None
    sold_out: Annotated[str | None, _column("--sold-out", "Marks that the item ran out.")] = None
    delivered: Annotated[str | None, _column("--delivered", "Units delivered or baked.")] = None
    waste: Annotated[str | None, _column("--waste", "Units thrown away.")] = None
    on_hand: Annotated[str | None, _column("--on-hand", "Units counted at closing.")] = None
    placed: Annotated[str | None, _column("--placed", "Units ordered from the supplier.")] = None
    stock: Annotated[
        list[str] | None,
        option(
            "--stock",
            "FILE",
            "Deliveries, waste, counts, sold-out marks, orders or an order sheet. May be repeated.",
        ),
    ] = None
    id: Annotated[str | None, _column("--id", "A line id; rows that share it count once.")] = None
    where: Annotated[
        list[str] | None,
        option(
            "--where", "COLUMN=A,B", "Read only such rows, or with != the others. May be repeated."
        ),
    ] = None
    read_as: Annotated[
        list[str] | None,
        option(
            "--read-as",
            "FILE:ROLE=COLUMN",
            "Any role or option for one file, or for sales, stock, items, suppliers or calendar, "
            "as in items:cost=Buy. May be repeated. none forgets the stored options.",
        ),
    ] = None
    units: Annotated[
        list[str] | None, option("--units", "UNIT=N", "What a unit holds, as in Tray=30.")
    ] = None
    wide: Annotated[bool, typer.Option("--wide", help="The file has one column an item.")] = False
    sheet: Annotated[str | None, option("--sheet", "NAME", "The sheet of a workbook.")] = None
    encoding: Annotated[
        str | None, option("--encoding", "NAME", "For text that is not UTF-8, such as cp1250.")
    ] = None
    date_order: Annotated[
        str | None, choice("--date-order", DATE_ORDERS, "How to read 01/02/03.")
    ] = None
    decimal: Annotated[
        str | None, option("--decimal", "point|comma", "The decimal mark, for 1,234 and 1.234.")
    ] = None
    timezone: Timezone = None
    day_starts: DayStarts = None
    skip_bad_rows: SkipBadRows = False
    replace_days: Annotated[
        bool,
        typer.Option(
            "--replace-days", help="Let a file replace a day whose items it mostly lacks."
        ),
    ] = False

    @property
    def stock_files(self) -> list[str]:
        return self.stock or []

    def given(self) -> dict[str, Any]:
        return _given(asdict(self))


@dataclass(frozen=True)
class PriceOptions:
    """What each item earns and costs, and how it is supplied. None means not given."""

    items: Annotated[
        Path | None,
        option(
            "--items", "FILE", "Prices, packs, suppliers and terms of supply by item and store."
        ),
    ] = None
    update_items: Annotated[
        Path | None,
        option("--update-items", "FILE", "Like --items, but changes only the cells that it gives."),
    ] = None
    suppliers: Annotated[
        Path | None,
        option("--suppliers", "FILE", "Each supplier's lead time, days, delivery cost and limits."),
    ] = None
    price: Annotated[float | None, option("--price", "NUMBER", "What a unit sells for.")] = None
    cost: Annotated[float | None, option("--cost", "NUMBER", "What a unit costs.")] = None
    salvage: Annotated[
        float | None, option("--salvage", "NUMBER", "What an unsold unit brings. Default: 0.")
    ] = None
    pack: Annotated[
        float | None,
        option("--pack", "NUMBER", "Order in multiples of this; 0 allows any quantity."),
    ] = None
    lead_time: Annotated[
        float | None,
        option("--lead-time", "PERIODS", "How long an order is under way. Default: 0, overnight."),
    ] = None
    shelf_life: Annotated[
        float | None,
        option("--shelf-life", "PERIODS", "How long a unit can be sold, or inf. Default: 1."),
    ] = None
    holding_cost: Annotated[
        float | None,
        option(
            "--holding-cost",
            "NUMBER",
            "For a unit kept into the next period. Default: 0, or 25% of cost a year with inf.",
        ),
    ] = None
    delivery_days: Annotated[
        str | None,
        option("--delivery-days", "Mon,Thu", "When deliveries go on sale. Default: daily."),
    ] = None
    order_every: Annotated[
        float | None, option("--order-every", "PERIODS", "Between deliveries. Default: 1.")
    ] = None
    min_order: Annotated[
        float | None, option("--min-order", "NUMBER", "An order is 0 or at least this.")
    ] = None
    service_level: Annotated[
        float | None,
        option("--service-level", "SHARE", "The least share of demand to meet, such as 0.95."),
    ] = None
    newest_first: Annotated[
        float | None,
        option("--newest-first", "SHARE", "Of demand, that takes the newest units. Default: 0."),
    ] = None

    @property
    def files(self) -> list[Path | None]:
        return [self.items, self.update_items, self.suppliers]


@dataclass(frozen=True)
class OutputOptions:
    """Where the result goes."""

    format: Annotated[
        str | None, choice("--format", FORMATS, "Default: a table on a terminal, CSV in a pipe.")
    ] = None
    output: Annotated[
        Path | None,
        typer.Option(
            "-o", "--output", metavar="FILE", help="Write a .csv, .json, .xlsx or .parquet file."
        ),
    ] = None


def _given(values: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def run_options(
    prices: PriceOptions | None,
    model: ModelOptions,
    reading: FileOptions | None = None,
    budget: float | None = None,
    history_days: int | None = None,
) -> "RunOptions":
    """The groups of options as `fleet/` takes them. A run without `prices` only forecasts."""
    from streamnv.fleet.options import RunOptions

    return RunOptions(
        model.given(),
        None if prices is None else _given(asdict(prices)),
        {} if reading is None else reading.given(),
        model.calendar,
        model.infer_stockouts,
        budget,
        history_days,
    )


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Give typer the fields of each dataclass parameter as options of the command."""
    parameters: list[inspect.Parameter] = []
    groups: dict[str, Any] = {}
    for name, parameter in inspect.signature(command).parameters.items():
        if isinstance(parameter.annotation, type) and is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            parameters += inspect.signature(parameter.annotation).parameters.values()
        else:
            parameters.append(parameter)

    @functools.wraps(command)
    def run(**values: Any) -> None:
        built = {
            name: group(**{field: values.pop(field) for field in group.__dataclass_fields__})
            for name, group in groups.items()
        }
        command(**values, **built)

    flat = [parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY) for parameter in parameters]
    run.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return run
