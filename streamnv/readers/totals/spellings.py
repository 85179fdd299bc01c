"""Names that differ only in case, accents, spacing or a final stop, and may well be one."""

from collections.abc import Callable

import polars as pl

from streamnv.messages import note
from streamnv.readers.totals.tidy import names_in

_IGNORED = r"[\s\u0300-\u036f]|\.$"
_REMEDIES = {
    "store": "If they are one store, correct the files",
    "item": "If they are one item, correct the files, or merge them with streamnv rename",
}


def mention_lookalikes(
    totals: pl.DataFrame, known: pl.DataFrame, current: Callable[[pl.DataFrame], pl.Series] | None
) -> None:
    """Note the stores and items that look like others among the totals or the `known` series.

    Items that have the same `current` name are one already.
    """
    new = {kind: names_in(totals[kind]) for kind in _REMEDIES}
    if current:
        new["item"] = current(totals["store", "item"].unique().cast(pl.String))
    for kind, remedy in _REMEDIES.items():
        name = pl.col(kind)
        bare = name.str.normalize("NFKD").str.to_lowercase().str.replace_all(_IGNORED, "")
        names = pl.concat([new[kind].unique(), known[kind].unique()]).unique().sort().to_frame()
        groups = names.group_by(bare.alias("bare"), maintain_order=True).agg(name)
        is_news = name.list.eval(pl.element().is_in(new[kind].implode())).list.any()
        if alike := groups.filter(name.list.len() > 1).filter(is_news)[kind].to_list():
            more = f", as do {len(alike) - 1:,} more such pairs" * (len(alike) > 1)
            first, second = alike[0][:2]
            note(f"{first!r} and {second!r} count as two {kind}s{more}. {remedy}.")
