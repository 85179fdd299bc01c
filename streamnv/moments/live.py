"""A `Newsvendor`'s present state as the discrete demand of Section 5."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from streamnv.messages import InputError
from streamnv.newsvendor import Newsvendor
from streamnv.newsvendor.results import Partition, area_below


class Snapshot(NamedTuple):
    values: np.ndarray
    mass: np.ndarray
    ends: np.ndarray
    curve: np.ndarray


def snapshot(newsvendor: Newsvendor) -> Snapshot:
    """Discretise a series: zero as a partition of its own, then each one that holds a sale."""
    if not isinstance(newsvendor, Newsvendor):
        raise InputError(f"expected a Newsvendor; got {type(newsvendor).__name__}")
    if newsvendor.periods == 0:
        raise InputError("the Newsvendor has no data yet; update it first")
    estimates = newsvendor.estimates()
    z, recorded = estimates.z, np.diff(estimates.cdf, prepend=0.0)
    parts = []
    for pieces in _grouped(newsvendor.partitions()):
        share = sum(piece.mass for piece in pieces)
        if share > 0:
            cells = np.concatenate([_cells(piece, z) for piece in pieces])
            # Stock-outs move mass between partitions. Within one, it lies as the sales did.
            mass = share * recorded[cells] / recorded[cells].sum()
            curve = np.concatenate([_areas(piece, z) for piece in pieces])
            parts.append(Snapshot(z[cells], mass, z[cells[-1:]], _lowered(curve, mass)))
    # Zero is always possible, so that the mass which a curve loses sells nothing, as in (11).
    zero, atom = np.zeros(1), np.array([max(1 - sum(part.mass.sum() for part in parts), 0.0)])
    return Snapshot(*map(np.concatenate, zip((zero, atom, zero, atom), *parts, strict=True)))


def _grouped(pieces: list[Partition]) -> Iterator[list[Partition]]:
    """An untrusted stretch comes as one line for each cell, but is one partition."""
    group: list[Partition] = []
    for piece in pieces:
        if group and not (
            piece.shape == group[-1].shape == "untrusted" and piece.lower == group[-1].upper
        ):
            yield group
            group = []
        group.append(piece)
    if group:
        yield group


def _cells(piece: Partition, z: np.ndarray) -> np.ndarray:
    return np.arange(*np.searchsorted(z, [piece.lower, piece.upper], side="right"))


def _areas(piece: Partition, z: np.ndarray) -> np.ndarray:
    """The area under the piece's line in each of its cells."""
    return np.diff(area_below(piece, z[_cells(piece, z)]), prepend=0.0).clip(0)


def _lowered(curve: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """The curve with no tail above the sample's, so that the sample itself lies in the set (19)."""
    tails = np.minimum(np.cumsum(curve[::-1]), np.cumsum(mass[::-1]))
    return np.diff(tails, prepend=0.0)[::-1]
