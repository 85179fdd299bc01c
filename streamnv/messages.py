"""How the package speaks to its user: errors, notes and missing extras."""

import logging
import sys
from collections.abc import Collection, Iterable
from importlib import import_module
from types import ModuleType

# As in pyproject.toml. The advice names the libraries, so that it needs no copy of the source.
EXTRAS = {
    "report": ["jinja2>=3.1", "matplotlib>=3.9"],
    "kafka": ["confluent-kafka>=2.6"],
    "spark": ["pandas>=2.2,<3", "pyarrow>=15", "pyspark>=4.0"],
}


class InputError(ValueError):
    """Input that cannot be used. The message names the cause, and nothing was changed."""


class MissingExtraError(ImportError):
    """An optional library is absent. The message is the line that installs it."""


def note(message: str) -> None:
    """Say what was guessed or left out. It reaches stderr unless logging is configured."""
    logging.getLogger("streamnv").warning("%s", message)


def require(module: str, extra: str) -> ModuleType:
    """Import an optional library."""
    try:
        return import_module(module)
    except ImportError as error:
        wanted = " ".join(f'"{library}"' for library in EXTRAS[extra])
        raise MissingExtraError(
            f"{module} is not installed. To add the extra {extra!r}, run: "
            f"{_this_python()} -m pip install {wanted}"
        ) from error


def _this_python() -> str:
    """A plain `pip` may belong to another environment."""
    python = sys.executable or "python"
    return f'"{python}"' if " " in python else python


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}; got {value!r}")


def count(number: int, noun: str) -> str:
    """A number with its noun.

    >>> count(1, "row"), count(1200, "row")
    ('1 row', '1,200 rows')
    """
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listing(names: Iterable[object], most: int = 10) -> str:
    """Quote the first few names and count the rest.

    >>> listing(["bun", "rye", "tea"], most=2)
    "'bun', 'rye' and 1 more"
    """
    names = list(names)
    shown = ", ".join(repr(name) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"
