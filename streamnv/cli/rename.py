"""streamnv rename: another name for an item, or two items as one."""

from typing import Annotated

import typer

from streamnv.cli.options import OneStore, StateToChange
from streamnv.messages import note


def rename(
    old: Annotated[str, typer.Argument(metavar="OLD", help="The item's name on the sheet.")],
    new: Annotated[
        str, typer.Argument(metavar="NEW", help="A name that is in use merges the two.")
    ],
    *,
    state: StateToChange,
    store: OneStore = None,
) -> None:
    """Rename an item, or merge it into another. Later rows under the old name follow.

    \b
    Example:
      streamnv rename Croissant "Butter croissant" --state shop.db
    """
    from streamnv.fleet.runs import fleet_to_correct

    with fleet_to_correct(state) as fleet:
        fleet.rename(old, new, store=store)
    note(f"{old!r} is now {new!r} in {state}.")
