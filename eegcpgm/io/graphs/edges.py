"""Read edge lists and multinet's .mpx files."""

import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import sparse

from eegcpgm._checks import MAX_LAYERS, MAX_NODES, check_limit, quoted
from eegcpgm._layers import Layer
from eegcpgm._notes import Notes
from eegcpgm.io.text import (
    Row,
    column_key,
    detect_delimiter,
    iterate_lines,
    read_numbers,
    split_cells,
    to_number,
)

_ROLES = {
    "source": (
        "source",
        "src",
        "from",
        "node1",
        "nodea",
        "actor1",
        "fromactor",
        "fromnodeid",
        "u",
        "i",
    ),
    "target": ("target", "dst", "to", "node2", "nodeb", "actor2", "toactor", "tonodeid", "v", "j"),
    "weight": ("weight", "weights", "w", "value", "strength", "count"),
    "layer": ("layer", "layerid", "layername", "relation"),
}
_ASK_HEADER = "Start the file with a header that names its columns: source, target, weight, layer."


class Edge(NamedTuple):
    """One row of an edge list."""

    line: int
    layer: str
    source: str
    target: str
    weight: float


def find_roles(names: list[str]) -> dict[str, int]:
    """Find which of some columns or attributes hold the source, target, weight and layer."""
    keys = [column_key(name) for name in names]
    return {role: keys.index(n) for role, known in _ROLES.items() for n in known[::-1] if n in keys}


def header_roles(cells: list[str]) -> dict[str, int] | None:
    """Find the columns of an edge list's header, if this row is one."""
    roles = find_roles(cells)
    return roles if {"source", "target"} <= set(roles) else None


def is_multiplex(rows: list[Row], path: Path) -> bool:
    """Tell a .edges file with no header, and rows of layer, source, target and weight."""
    if path.suffix.lower() != ".edges" or len(rows[0].cells) != 4:
        return False
    sources, targets = ({cell for row in rows for cell in row.cells[i : i + 1]} for i in (1, 2))
    numbered = to_number(rows[0].cells[2]) is not None
    return to_number(rows[0].cells[3]) is not None and (numbered or bool(sources & targets))


def read_edge_list(rows: list[Row], path: Path, symmetrize: bool, notes: Notes) -> list[Layer]:
    """Read rows of source and target, with perhaps a weight and a layer."""
    width = len(rows[0].cells)
    if roles := header_roles(rows[0].cells):
        header, *rows = rows
        if again := [row.line for row in rows if row.cells == header.cells]:
            raise ValueError(f"{path}, line {again[0]}: the header is repeated. Remove it.")
        if extra := [cell for i, cell in enumerate(header.cells) if i not in roles.values()]:
            notes.warn(f"{path.name}: the columns {quoted(extra)} are not used. {_ASK_HEADER}")
    elif is_multiplex(rows, path):
        roles = _multiplex_roles(rows, path, notes)
    else:
        roles = _infer_roles(rows, path, notes)
    for row in rows:
        needed = [row.cells[i] if i < len(row.cells) else "" for i in roles.values()]
        if len(row.cells) > width or not all(needed):
            raise ValueError(
                f"{path}, line {row.line}: expected {width} cells ({', '.join(roles)}); "
                f"found {quoted(row.cells)}. Complete or remove the row."
            )
    weights = np.ones(len(rows))
    if "weight" in roles:
        weights = read_numbers(rows, [roles["weight"]], path)[:, 0]
    edges = [
        Edge(
            line,
            cells[roles["layer"]] if "layer" in roles else path.stem,
            cells[roles["source"]],
            cells[roles["target"]],
            weight,
        )
        for (line, cells), weight in zip(rows, weights.tolist(), strict=True)
    ]
    return _layers(edges, [], path, symmetrize, notes)


def _multiplex_roles(rows: list[Row], path: Path, notes: Notes) -> dict[str, int]:
    """Give the columns of a multiplex list, unless the last looks like times in Unix seconds."""
    if all(re.fullmatch(r"\d{9,}", row.cells[-1]) for row in rows):
        raise ValueError(
            f"{path} may list layer, source, target and weight, or source, target, weight and "
            f"time. {_ASK_HEADER}"
        )
    roles = {"layer": 0, "source": 1, "target": 2, "weight": 3}
    notes.tell(f"{path.name} has no header; its columns are read as {', '.join(roles)}.")
    return roles


def _infer_roles(rows: list[Row], path: Path, notes: Notes) -> dict[str, int]:
    """Work out the columns of a list without a header, where only one reading fits."""
    first, rest = rows[0], rows[1:]
    starts = (row.cells[0].split() for row in rows)
    if all(len(words) > 2 and to_number(words[-1]) is not None for words in starts):
        raise ValueError(
            f"{path}, line {first.line}: {first.cells[0]!r} may be one node's name, or several "
            f"columns. Use one delimiter, and a decimal point. {_ASK_HEADER}"
        )
    numeric = [
        all(to_number(row.cells[i]) is not None for row in rest if i < len(row.cells))
        for i in range(len(first.cells))
    ]
    roles = {"source": 0, "target": 1}
    roles |= {("weight" if numeric[i] else "layer"): i for i in range(2, len(numeric))}
    unknown_header = any(
        n and to_number(c) is None for n, c in zip(numeric, first.cells, strict=True)
    )
    if len(roles) != len(numeric) or (unknown_header and len(rest) > 1):
        raise ValueError(
            f"{path}, line {first.line}: cannot tell what the columns {quoted(first.cells)} are. "
            f"{_ASK_HEADER} A matrix must be square, and a list of layer, source, target and "
            "weight with no header must be named .edges."
        )
    layers = {
        row.cells[roles["layer"]]
        for row in rows
        if "layer" in roles and len(row.cells) == len(roles)
    }
    if any(to_number(layer) is not None for layer in layers):
        raise ValueError(
            f"{path}: column {roles['layer'] + 1} mixes numbers and text, so it may hold weights "
            f"or layers. {_ASK_HEADER}"
        )
    if both := sorted(layers & {cell for row in rows for cell in row.cells[1:2]}):
        raise ValueError(
            f"{path}: {quoted(both, 3)} would be both nodes and layers, so the layers may be in "
            f"the first column. {_ASK_HEADER}"
        )
    if len(roles) > 2:
        notes.tell(f"{path.name} has no header; its columns are read as {', '.join(roles)}.")
    if not set(first.cells[:2]) & {cell for row in rest for cell in row.cells[:2]}:
        notes.warn(
            f"{path.name}: line {first.line} ({quoted(first.cells)}) is read as a link, though "
            "its nodes appear nowhere else. If it is a header, name the columns source, target."
        )
    return roles


def read_mpx(path: Path, encoding: str | None, symmetrize: bool, notes: Notes) -> list[Layer]:
    """Read a multiplex network in the format of the multinet and uunet libraries."""
    lines = list(iterate_lines(path, encoding))
    delimiter = detect_delimiter(
        [line for line in lines if set(line.rstrip(",;\t ")) & set(",;\t")][-200:]
    )
    sections: dict[str, list[Row]] = defaultdict(list)
    section = "edges"  # a file without sections is all edges
    for number, line in enumerate(lines, 1):
        cells = split_cells(line, delimiter)
        if not cells or cells[0].startswith("--"):
            continue
        if cells[0].startswith("#"):
            key = column_key(line)
            if key.startswith(("type", "version")):
                sections["type"].append(Row(number, [key]))
                section = "type"
            elif key.endswith(("attributes", "layers", "actors", "vertices", "nodes", "edges")):
                section = key
        elif sections or len(cells) > 1:  # one cell above everything else is a title
            sections[section].append(Row(number, cells))
    if any("multilayer" in row.cells[0].lower() for row in sections["type"]):
        raise ValueError(f"{path} links nodes across layers; only #TYPE multiplex is supported.")
    directed = [r.cells[0] for r in sections["layers"] if "DIRECTED" in map(str.upper, r.cells[1:])]
    if directed and not symmetrize:
        raise ValueError(
            f"{path}: the layers {quoted(directed)} are directed. If direction does not "
            "matter, use --symmetrize."
        )
    edges = []
    for row in sections["edges"]:
        if len(row.cells) < 3 or not all(row.cells[:3]):
            raise ValueError(f"{path}, line {row.line}: an edge needs two actors and a layer.")
        source, target, layer = row.cells[:3]
        # An attribute is declared as "name,type" for all layers, or "layer,name,type" for one.
        declared = [r.cells for r in sections["edgeattributes"] if len(r.cells) > 1]
        names = [cells[-2].lower() for cells in declared if cells[:-2] in ([], [layer])]
        column = [3 + names.index("weight")] if "weight" in names else []
        weight = read_numbers([row], column, path)[0, 0] if column else 1.0
        edges.append(Edge(row.line, layer, source, target, weight))
    # In an undirected layer, a link that is listed one way holds both ways.
    listed = {edge[1:4] for edge in edges}
    edges += [
        Edge(line, layer, target, source, weight)
        for line, layer, source, target, weight in edges
        if layer not in directed and (layer, target, source) not in listed
    ]
    actors = [row.cells[0] for key in ("actors", "vertices", "nodes") for row in sections[key]]
    return _layers(edges, actors, path, symmetrize, notes)


def _layers(
    edges: list[Edge], listed: Iterable[str], path: Path, symmetrize: bool, notes: Notes
) -> list[Layer]:
    """Build a sparse matrix for each layer; a link may be listed once or in both directions."""
    if not edges:
        raise ValueError(f"{path} lists no links.")
    nodes = list(dict.fromkeys([*listed, *(node for edge in edges for node in edge[2:4])]))
    check_limit(f"nodes in {path}", len(nodes), MAX_NODES)
    index = {node: number for number, node in enumerate(nodes)}
    links: dict[str, dict[tuple[int, int], float]] = defaultdict(dict)
    for line, layer, source, target, weight in edges:
        if not np.isfinite(weight):
            raise ValueError(f"{path}, line {line}: the weight is {weight}. Remove the row.")
        if links[layer].setdefault((index[source], index[target]), weight) != weight:
            raise ValueError(
                f"{path}, line {line}: {source!r} and {target!r} are listed again with another "
                f"weight. Merge the rows or, if that column holds layers, say so. {_ASK_HEADER}"
            )
    check_limit(f"layers in {path}", len(links), MAX_LAYERS)
    if n_repeated := len(edges) - sum(map(len, links.values())):
        notes.warn(f"{path.name}: {n_repeated} rows repeat an earlier one, and count once.")

    layers = []
    for name, weights in links.items():
        pairs = tuple(np.array(list(weights)).T)
        matrix = sparse.csr_array((list(weights.values()), pairs), (len(nodes),) * 2)
        both = sparse.triu(matrix.sign() * matrix.T.sign(), 1).count_nonzero()
        if both and not symmetrize and (matrix != matrix.T).count_nonzero():
            raise ValueError(
                f"{path}: layer {name!r} looks directed, since some links are listed both ways "
                "and others are one-way or differ in weight. If direction does not matter, use "
                "--symmetrize."
            )
        layers.append(Layer(name, matrix if both else matrix + matrix.T, nodes))
    return layers
