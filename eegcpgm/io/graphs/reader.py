"""Read a multilayer graph from one file or several, with its nodes matched by name."""

import gc
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from eegcpgm._checks import MAX_LAYERS, MAX_NODES, check_limit, check_option, quoted
from eegcpgm._layers import Layer, Matrix, aligned, symmetric
from eegcpgm._notes import Notes
from eegcpgm.io.graphs.compressed import unzipped
from eegcpgm.io.graphs.edges import header_roles, is_multiplex, read_edge_list, read_mpx
from eegcpgm.io.graphs.market import BANNER, read_market
from eegcpgm.io.graphs.markup import read_gml, read_xml
from eegcpgm.io.graphs.matrices import is_matrix, read_arrays, read_matrix
from eegcpgm.io.graphs.pajek import read_pajek
from eegcpgm.io.text import (
    detect_delimiter,
    detect_encoding,
    has_cells,
    iterate_lines,
    split_cells,
    split_rows,
)

_XML = re.compile(r"\s*<(\?xml|!--|!DOCTYPE|graphml|gexf)")
_GML = re.compile(r"\s*((Creator|Version|#).*\n\s*)*graph\s*\[")
_PAJEK = re.compile(r"^[ \t]*\*vertices\b", re.IGNORECASE | re.MULTILINE)
_SNAP_SIZE = re.compile(r"^#\s*Nodes:\s*(\d+)", re.MULTILINE)


class Graph(NamedTuple):
    """Symmetric layers over one list of nodes."""

    nodes: list[str]
    matrices: list[Matrix]
    layer_names: list[str]


def read_graph(
    paths: Sequence[Path],
    notes: Notes,
    layout: str = "auto",
    encoding: str | None = None,
    symmetrize: bool = False,
) -> Graph:
    """Read every layer of every file.

    `layout` says whether text is a "matrix" or "edges". Nodes without names are numbered from 0.
    A triangular matrix is mirrored; any other is made symmetric only if `symmetrize` is set.
    """
    check_option("--layout", layout, ("auto", "matrix", "edges"))
    layers, names, long_names = [], [], []
    for path in paths:
        with _collector_paused(), unzipped(path) as plain:
            found = _read_layers(plain, notes, layout, encoding, symmetrize)
        for layer in found:
            source = f"{path}, layer {layer.name!r}," if len(found) > 1 else str(path)
            layers.append(Layer(source, symmetric(layer.matrix, source, symmetrize), layer.nodes))
            if layer.matrix.diagonal().any():
                notes.tell(f"{path.name}: links from a node to itself are ignored.")
            names.append(layer.name)
            long_names.append(f"{path.name}: {layer.name}")
        notes.warn_of_lookalikes("layer", (layer.name for layer in found))
        check_limit("layers", len(layers), MAX_LAYERS)
        notes.add_inputs([path])
    nodes, matrices = _matched(layers, notes)
    return Graph(nodes, matrices, names if len(set(names)) == len(names) else long_names)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Spare the garbage collector from scanning millions of rows, which hold no cycle."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _read_layers(
    path: Path, notes: Notes, layout: str, encoding: str | None, symmetrize: bool
) -> list[Layer]:
    """Choose a reader by the file's name or, where a format marks its start, by that."""
    suffix = path.suffix.lower()
    if suffix in (".npy", ".npz", ".mat"):
        return read_arrays(path, notes)
    if suffix == ".mpx":
        return read_mpx(path, encoding, symmetrize, notes)
    with path.open(encoding=detect_encoding(path), errors="replace") as file:
        start = file.read(2**14)
    if suffix in (".mtx", ".mm") or BANNER.match(start):
        return [read_market(path, encoding)]
    if suffix in (".graphml", ".gexf") or _XML.match(start):
        return read_xml(path, symmetrize, notes)
    if suffix == ".gml" or _GML.match(start):
        return read_gml(path, encoding, symmetrize, notes)
    if _PAJEK.search(start):
        return read_pajek(path, encoding, symmetrize, notes)
    if declared := _SNAP_SIZE.search(start):
        check_limit(f"nodes in {path}", int(declared[1]), MAX_NODES)
    if start.startswith("# Directed graph"):
        notes.tell(f"{path.name} calls itself directed; its links are read without direction.")
    return _read_table(path, notes, layout, encoding, symmetrize)


def _read_table(
    path: Path, notes: Notes, layout: str, encoding: str | None, symmetrize: bool
) -> list[Layer]:
    lines = list(iterate_lines(path, encoding))
    first_row = next(filter(has_cells, lines), "")
    lines[:20] = (_uncommented_header(line, first_row) for line in lines[:20])
    rows, _ = split_rows(lines)
    if not rows:
        raise ValueError(f"{path} holds no rows.")
    if layout == "matrix" or (
        layout == "auto" and is_matrix(rows) and not is_multiplex(rows, path)
    ):
        return [read_matrix(rows, path)]
    return read_edge_list(rows, path, symmetrize, notes)


def _uncommented_header(line: str, first_row: str) -> str:
    """Restore a header that was written as a comment, as `numpy.savetxt` and SNAP do."""
    bare = line.lstrip("#% ")
    cells, row = (split_cells(text, detect_delimiter([text])) for text in (bare, first_row))
    return bare if len(header_roles(cells) or ()) == len(cells) >= len(row) else line


def _matched(layers: list[Layer], notes: Notes) -> tuple[list[str], list[Matrix]]:
    """Match the layers' nodes by name, and say which are missing from some."""
    unnamed = [layer.name for layer in layers if layer.nodes is None]
    if 0 < len(unnamed) < len(layers):
        raise ValueError(
            f"{unnamed[0]} does not name its nodes, but other layers do, so they cannot be "
            "matched. Name the nodes in every file, or in none."
        )
    matrices, counts = aligned(layers)
    for source, _, names in layers:
        if names and len(layers) > 1 and all(counts[name] == 1 for name in names):
            raise ValueError(
                f"{source} shares no node with the other layers. Name each node alike in all."
            )
    if partial := [name for name, count in counts.items() if count < len(layers)]:
        notes.tell(
            f"{len(partial):,} nodes are missing from some files, and have no link in those "
            f"layers: {quoted(partial)}."
        )
    notes.warn_of_lookalikes("node", map(str, counts))
    return list(map(str, counts or range(matrices[0].shape[0]))), matrices
