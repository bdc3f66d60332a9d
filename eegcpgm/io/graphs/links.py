"""Build layers from the formats that list their nodes, and say which links are directed."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import sparse

from eegcpgm._checks import MAX_LAYERS, check_limit, quoted
from eegcpgm._layers import Layer
from eegcpgm._notes import Notes


class Link(NamedTuple):
    """A link between two nodes, by their places in the list of nodes."""

    layer: str
    source: int
    target: int
    weight: float
    directed: bool


def node_names(ids: list[str], labels: list[str | None], path: Path, notes: Notes) -> list[str]:
    """Name each node by its label, or by its id if it has none, unless names would repeat."""
    names = [label or node for node, label in zip(ids, labels, strict=True)]
    if shared := [name for name, count in Counter(names).items() if count > 1]:
        notes.tell(f"{path.name}: nodes share the labels {quoted(shared)}, so ids name them all.")
        return ids
    return names


def build_layers(
    nodes: list[str], links: Iterable[Link], path: Path, symmetrize: bool, notes: Notes
) -> list[Layer]:
    """Give a sparse matrix for each layer. Parallel links add up."""
    arcs = defaultdict(list)
    for layer, source, target, weight, directed in links:
        arcs[layer].append((source, target, weight))
        if not directed and source != target:
            arcs[layer].append((target, source, weight))
    if not arcs:
        raise ValueError(f"{path} lists no links.")
    check_limit(f"layers in {path}", len(arcs), MAX_LAYERS)
    layers = []
    for name, rows in arcs.items():
        sources, targets, weights = zip(*rows, strict=True)
        if not np.isfinite(weights).all():
            raise ValueError(f"{path} holds NaN or infinite weights. Remove those links.")
        matrix = sparse.csr_array((weights, (sources, targets)), (len(nodes),) * 2, dtype=float)
        if matrix.nnz < len(rows):
            notes.warn(f"{path.name}: some links are listed more than once; their weights add up.")
        if not symmetrize and abs(matrix - matrix.T).max() > 1e-5 * abs(matrix).max():
            raise ValueError(
                f"{path}: layer {name!r} is directed. If direction does not matter, use "
                "--symmetrize."
            )
        layers.append(Layer(name, (matrix + matrix.T) / 2, nodes))
    return layers
