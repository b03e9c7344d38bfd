"""The kin network, and the litters in it."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.sparse import csgraph

from ckmrfast.arrays import Floats, Indices
from ckmrfast.kinship.families import components
from ckmrfast.kinship.result import KinResult
from ckmrfast.kinships import CLOSE_KIN
from ckmrfast.report import style
from ckmrfast.report.findings import Listing, Plot, Section
from ckmrfast.wording import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# More could not be read on a page, and the tables have them all.
_MOST_NODES = 400
_MOST_EDGES = 3000
_MOST_ROWS = 30
_ASPECT = 0.7


def network_section(result: KinResult) -> Section:
    """Draw the kin pairs as a network, and list the families and the calls that have notes."""
    pairs = result.internal.pairs
    pairs = pairs[pairs["kinship"] != "DUP"]
    if not len(pairs):
        return Section("Kin network", ["There are no kin pairs to draw."])
    shown = _drawable(pairs, len(result.samples))
    caption = "Each dot is an animal, and each line a kin pair."
    caption += f" {len(shown):,} of the {len(pairs):,} pairs are shown." * (len(shown) < len(pairs))
    blocks: list[str | Plot | Listing] = [Plot(caption, partial(_draw, shown), aspect=_ASPECT + 0.1)]
    if len(families := result.families):
        blocks.append(
            f"The full sibs form {counted(len(families), 'family', 'families')}, of up to {families['size'].max():,}."
        )
        worst = families.sort_values(["contradiction", "size"], ascending=False, kind="stable").head(_MOST_ROWS)
        odd = bool((families["contradiction"] != "").any())
        caption = "Families that contradict themselves, then the largest." if odd else "The largest families."
        blocks.append(Listing(caption, worst[["family", "size", "members", *["contradiction"] * odd]]))
    if len(noted := result.pairs[result.pairs["note"] != ""]):
        caption = f"Calls with a note: {min(len(noted), _MOST_ROWS)} of the {len(noted):,} in pairs.csv."
        noted = noted.sort_values("note", key=lambda notes: ~notes.str.startswith("conflict"), kind="stable")
        blocks.append(Listing(caption, noted.head(_MOST_ROWS)[["id1", "id2", "kinship", "note"]]))
    return Section("Kin network", blocks)


def _drawable(pairs: pd.DataFrame, samples: int) -> pd.DataFrame:
    """The pairs of the largest clusters, as far as they fit."""
    cluster = components(samples, pairs["first"].to_numpy(), pairs["second"].to_numpy())
    order = np.lexsort((cluster, -np.bincount(cluster)[cluster]))[:_MOST_NODES]
    inside = pairs[pairs["first"].isin(order) & pairs["second"].isin(order)]
    return inside.head(_MOST_EDGES) if len(inside) else pairs.head(_MOST_NODES // 2)


def _draw(pairs: pd.DataFrame, axes: Axes) -> None:
    nodes, ends = np.unique(pairs[["first", "second"]].to_numpy(), return_inverse=True)
    ends = ends.reshape(-1, 2)
    places = _layout(ends, len(nodes))
    for kinship in CLOSE_KIN:
        lines = places[ends[(pairs["kinship"] == kinship).to_numpy()]]
        if len(lines):
            x, y = np.pad(lines, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2).T
            axes.plot(
                x, y, color=style.KINSHIP_COLOURS[kinship], linewidth=0.6 if kinship == "HSP" else 1.2, label=kinship
            )
    axes.plot(*places.T, ".", color=style.INK, markersize=3)
    axes.set_axis_off()


def _layout(ends: Indices, nodes: int) -> Floats:
    """Lay out each cluster, and shelve them from the largest down."""
    cluster = np.unique(components(nodes, ends[:, 0], ends[:, 1]), return_inverse=True)[1]
    sizes = np.bincount(cluster)
    sides = np.sqrt(sizes) + 0.3
    width = max(np.sqrt(np.sum(sides**2) / _ASPECT), sides.max())
    places = np.zeros((nodes, 2))
    x = y = shelf = 0.0
    for label in np.argsort(-sizes, kind="stable"):
        members = np.flatnonzero(cluster == label)
        if x + sides[label] > width:
            x, y, shelf = 0.0, y - shelf, 0.0
        own = np.searchsorted(members, ends[cluster[ends[:, 0]] == label])
        centre = [x + sides[label] / 2, y - sides[label] / 2]
        places[members] = _springs(own, len(members)) * (sides[label] - 0.9) / 2 + centre
        x, shelf = x + sides[label], max(shelf, sides[label])
    return places


def _springs(ends: Indices, nodes: int) -> Floats:
    """Place one cluster within a square from -1 to 1, by stress majorisation of its path lengths."""
    angles = 2 * np.pi * np.arange(nodes) / nodes
    places = np.column_stack([np.cos(angles), np.sin(angles)])
    if nodes <= 3:
        return places
    links = np.zeros((nodes, nodes))
    links[ends[:, 0], ends[:, 1]] = 1
    lengths = csgraph.shortest_path(links, directed=False, unweighted=True)
    weights = np.divide(1, lengths**2, out=np.zeros_like(lengths), where=lengths > 0)
    solver = np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1 / nodes)
    for _ in range(30):
        gaps = np.hypot(places[:, None, 0] - places[:, 0], places[:, None, 1] - places[:, 1])
        pull = weights * lengths / np.maximum(gaps, 1e-9)
        places = solver @ (pull.sum(axis=1)[:, None] * places - pull @ places)
    places -= (places.max(axis=0) + places.min(axis=0)) / 2
    return np.asarray(places / np.abs(places).max())
