"""streamnv retire: no more orders for some items, or for a store."""

from typing import Annotated

import typer

from streamnv.cli.options import OneStore, StateToChange
from streamnv.messages import note

Items = Annotated[
    list[str] | None,
    typer.Argument(metavar="ITEM...", help="Without any, the whole --store.", show_default=False),
]
Undo = Annotated[bool, typer.Option("--undo", help="Take in their later rows again.")]


def retire(
    items: Items = None, *, state: StateToChange, store: OneStore = None, undo: Undo = False
) -> None:
    """Forget items or a store, and leave out their later rows.

    \b
    Example:
      streamnv retire "Easter bun" "Carrier bag" --state shop.db
      streamnv retire --store Harbour --state shop.db
    """
    from streamnv.fleet.runs import fleet_to_correct

    with fleet_to_correct(state) as fleet:
        before = len(fleet)
        fleet.retire(items or None, store=store, undo=undo)
    if undo:
        note("Their rows count again. Send their history to have it learned anew.")
    else:
        note(f"Retired {before - len(fleet):,} of the {before:,} series in {state}.")
