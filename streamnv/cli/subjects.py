"""`--help`, with the commands and their options under headings."""

from collections.abc import Iterable
from typing import Any

from typer.core import TyperCommand, TyperGroup

# An option that is not listed here comes first, under "Options".
_OPTIONS = {
    "Prices": "--items --update-items --price --cost --salvage --pack",
    "Supply": "--suppliers --lead-time --shelf-life --newest-first --holding-cost "
    "--delivery-days --order-every --min-order --service-level --budget",
    "Stock and stock-outs": "--stock --sold-out --delivered --waste --on-hand --placed "
    "--infer-stockouts",
    "Output": "--send-now --format --output --purchase-orders --orders-out --output-topic",
    "Demand": "--period --gaps --features --calendar --country --model --partitioning",
    "Columns of the sales": "--date --time --store --item --quantity --id --where --wide",
    "Reading files": "--read-as --units --sheet --encoding --date-order --decimal "
    "--skip-bad-rows --replace-days",
    "Time": "--timezone --day-starts",
}
_COMMANDS = {
    "Ordering": "orders status follow forecast",
    "Checking": "read report backtest",
    "Correcting a state file": "rename retire rebuild",
}
_FEW_OPTIONS = 8  # a list of so many needs no headings


def _write(formatter: Any, heading: str, entries: Iterable[tuple[str, str]]) -> None:
    if entries := list(entries):
        with formatter.section(heading):
            formatter.write_dl(entries)


def _argument_entry(argument: Any) -> tuple[str, str]:
    """An argument's line of help, without the Python type that typer would show."""
    return argument.metavar or argument.name.upper(), argument.help or ""


class CommandBySubject(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        parameters = self.get_params(ctx)
        subjects = _OPTIONS if len(parameters) > _FEW_OPTIONS else {}
        sections: dict[str, list[Any]] = {name: [] for name in ("Arguments", "Options", *subjects)}
        for parameter in parameters:
            if parameter.param_type_name == "argument":
                sections["Arguments"].append(_argument_entry(parameter))
                continue
            spellings = set(parameter.opts)
            found = (name for name, flags in subjects.items() if spellings & set(flags.split()))
            sections[next(found, "Options")].append(parameter.get_help_record(ctx))
        for heading, entries in sections.items():
            _write(formatter, heading, filter(None, entries))


class GroupBySubject(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for heading, names in _COMMANDS.items():
            summaries = (
                (name, self.commands[name].get_short_help_str(90)) for name in names.split()
            )
            _write(formatter, heading, summaries)
