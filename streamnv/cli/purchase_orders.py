"""Purchase orders as files: one for each supplier and store."""

import os
import re
import unicodedata
from itertools import count
from pathlib import Path

import polars as pl

from streamnv import messages
from streamnv.cli.output import Inputs, check_target, write
from streamnv.messages import InputError, listing, note

_LONGEST_NAME = 80  # bytes, for the supplier and for the store
_UNSAFE = re.compile(r"[^\w&+,.()' -]")


def check_folder(folder: Path) -> None:
    """Refuse, before any work, a folder that cannot be made or written to."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise InputError(f"{existing} is a file. Name a folder for the purchase orders")
    if not os.access(existing, os.W_OK):
        raise InputError(f"{folder}: no permission to write there")


def write_purchase_orders(
    lines: pl.DataFrame, folder: Path, night: str, suffix: str, inputs: Inputs
) -> None:
    """Each file's name begins with the night, so that an earlier one is not sent again."""
    start, orders, inputs = f"{_safe(night)} ", {}, list(inputs)
    for (supplier, store), rows in lines.group_by("supplier", "store", maintain_order=True):
        name = start + " - ".join(map(_safe, filter(None, (supplier or "No supplier", store))))
        numbered = (f"{name}{f' ({number})' * (number > 1)}{suffix}" for number in count(1))
        free = next(each for each in numbered if each.casefold() not in orders)
        orders[free.casefold()] = folder / free, _with_total(rows)
    folder.mkdir(parents=True, exist_ok=True)
    for path, _ in orders.values():
        check_target(path, inputs)
    for path, rows in orders.values():
        write(rows, None, path)
    note(f"Wrote {messages.count(len(orders), 'purchase order')} to {folder}.")
    others = (path.name for path in folder.iterdir() if path.name.startswith(start))
    if stale := sorted(name for name in others if name.casefold() not in orders):
        note(f"Not from this run, so do not send: {listing(stale, 3)}.")


def _safe(name: str) -> str:
    """A name as part of a file's, on any system.

    >>> _safe("../A/B: Ltd."), _safe("?")
    ('A_B_ Ltd', '_')
    """
    plain = _UNSAFE.sub("_", unicodedata.normalize("NFC", name).lstrip("./\\"))
    return plain.encode()[:_LONGEST_NAME].decode(errors="ignore").strip(". ") or "_"


def _with_total(rows: pl.DataFrame) -> pl.DataFrame:
    total = rows.select(item=pl.lit("Total"), value=pl.col("value").sum().round(2))
    rows = rows if rows["store"][0] else rows.drop("store")
    return pl.concat([rows, total], how="diagonal")
