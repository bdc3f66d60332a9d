"""Read layers that are saved as matrices: .npy, .npz, .mat and text."""

import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from eegcpgm._checks import MAX_LAYERS, MAX_UNZIPPED_BYTES, check_limit, check_memory, quoted
from eegcpgm._layers import Layer, Matrix
from eegcpgm._notes import Notes
from eegcpgm.io.graphs.edges import header_roles
from eegcpgm.io.matlab import read_mat
from eegcpgm.io.text import MISSING, Row, read_numbers, reading, to_number


def read_arrays(path: Path, notes: Notes) -> list[Layer]:
    """Read every layer in a NumPy or MATLAB file."""
    variables = read_mat(path) if path.suffix.lower() == ".mat" else _read_numpy(path)
    return _from_variables(variables, path, notes)


def _read_numpy(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        zipped = file.read(2) == b"PK"
    if zipped:
        with reading(path), zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
        check_limit(f"unzipped bytes in {path}", size, MAX_UNZIPPED_BYTES)
        with reading(path), np.load(path, allow_pickle=False) as arrays:
            if not {"format", "shape", "data"} <= set(arrays):
                return dict(arrays)
            matrix = sparse.load_npz(path)
            if hasattr(matrix, "check_format"):
                matrix.check_format()  # SciPy would follow damaged indices out of the array
            return {path.stem: matrix}
    with reading(path):
        mapped = np.load(path, mmap_mode="r", allow_pickle=False)
    check_memory(str(path), mapped.size)
    return {path.stem: np.array(mapped)}


def _from_variables(variables: dict[str, Any], path: Path, notes: Notes) -> list[Layer]:
    """Take every square matrix, stack or cell array of them; a list of text names the nodes."""
    matrices: dict[str, Matrix] = {}
    texts, unused = {}, []
    for name, value in variables.items():
        if isinstance(value, np.ndarray) and value.ndim == 3:
            if value.shape[1] != value.shape[2] or _is_stacked_last(value):
                value = np.moveaxis(value, 2, 0)  # MATLAB's habit is N x N x M
            check_limit(f"layers in {path}", len(value), MAX_LAYERS)
            value = list(value)
        items = list(value) if isinstance(value, list) or np.ndim(value) == 1 else [value]
        if items and all(isinstance(item, str) for item in items):
            texts[name] = [str(item).strip() for item in items]
        elif items and all(_is_square(item) for item in items):
            several = len(items) > 1
            matrices |= {f"{name}[{i}]" if several else name: m for i, m in enumerate(items)}
        else:
            unused.append(f"{name} {getattr(variables[name], 'shape', '')}".strip())
    if not matrices:
        raise ValueError(
            f"{path} holds no square matrix, only {quoted([*unused, *texts]) or 'nothing'}. Save "
            "each layer as N x N, or all of them as M x N x N."
        )
    size = next(iter(matrices.values())).shape[0]
    fitting = [name for name, text in texts.items() if len(text) == size]
    nodes = texts.pop(fitting[0]) if len(fitting) == 1 else None
    if unused or texts:
        notes.warn(f"{path.name}: the variables {quoted([*unused, *texts])} are not used.")
    return [Layer(name, matrix, nodes) for name, matrix in matrices.items()]


def _is_stacked_last(cube: np.ndarray) -> bool:
    """Settle the order of an N x N x N array by which of its axes are symmetric."""
    return np.array_equal(cube, cube.swapaxes(0, 1)) and not np.array_equal(
        cube, cube.swapaxes(1, 2)
    )


def _is_square(item: Any) -> bool:
    shape: tuple[int, ...] = getattr(item, "shape", ())
    return len(shape) == 2 and shape[0] == shape[1] > 1 and item.dtype.kind in "biufc"


def is_matrix(rows: list[Row]) -> bool:
    """Tell a matrix from an edge list: it is wide, or else square and full of numbers."""
    width = max(len(row.cells) for row in rows)
    if header_roles(rows[0].cells) and len(rows) not in (width, width + 1):
        return False
    inner = [cell for row in rows[1:5] for cell in row.cells[1:]]
    numeric = all(cell.lower() in MISSING or to_number(cell) is not None for cell in inner)
    if width > 4:
        return numeric or not header_roles(rows[0].cells)
    square = len(rows) - width in (0, _is_text(rows[0].cells))
    return numeric and square and not header_roles(rows[0].cells)


def read_matrix(rows: list[Row], path: Path) -> Layer:
    """Read a square table, with or without names along its top and side."""
    top, width = rows[0].cells, max(len(row.cells) for row in rows)
    labelled = _is_labelled(rows, path)
    counting = [[str(n + first) for n in range(width)] for first in (0, 1)]
    numbered = len(rows) == width + 1 and top in counting
    has_top = labelled or numbered or (len(top) > 1 and _is_text(top[1:]))
    body = rows[1:] if has_top else rows
    side = [row.cells[0] for row in body]
    has_side = labelled or (_is_text(side) and all(side))
    size = len(body)
    columns = top[-size:] if has_top else None
    width = max(width, len(top) + 1) if labelled and len(top) == size else width
    if width - has_side != size or (has_top and len(top) < size):
        raise ValueError(
            f"{path} has {size} rows and {width - has_side} columns of values, but a matrix must "
            "be square. For an edge list, use --layout edges."
        )
    matrix = read_numbers(_filled(body, has_side, path), range(has_side, width), path)
    if columns and has_side and columns != side:
        if sorted(columns) != sorted(side):
            odd = quoted(sorted(set(columns) ^ set(side)) or side)
            raise ValueError(f"{path}: rows and columns must name the same nodes; check {odd}.")
        matrix = matrix[:, [columns.index(name) for name in side]]
    return Layer(path.stem, matrix, side if has_side else columns)


def _is_text(cells: list[str]) -> bool:
    return all(to_number(cell) is None for cell in cells)


def _are_ids(cells: list[str]) -> bool:
    return all(cell.isdecimal() for cell in cells) and len(set(cells)) == len(cells)


def _is_labelled(rows: list[Row], path: Path) -> bool:
    """Tell whether the same names run along both edges, as pandas and R write them.

    Names may be whole numbers. The first row of any symmetric matrix equals its first column,
    too, so only the corner cell tells the two apart.
    """
    top, side = rows[0].cells, [row.cells[0] for row in rows[1:]]
    if not side or top[-len(side) :] != side:
        return False
    if any(to_number(cell) is None and cell.lower() not in MISSING for cell in side):
        return True
    if len(top) == len(side):
        return _are_ids(side)
    if not _is_text(top[:1]):
        return False
    corner_stands_out = [*rows[1].cells, ""][1] != top[0]
    if corner_stands_out != _are_ids(side):
        raise ValueError(
            f"{path}: with {top[0]!r} in the corner, the first row may hold names or weights. "
            "Write 0 all along the diagonal, and let names be text or whole numbers."
        )
    return corner_stands_out


def _filled(rows: list[Row], offset: int, path: Path) -> list[Row]:
    """Fill with zeros the gaps in the diagonal, and one triangle if it is wholly blank."""
    size = len(rows)
    grid = np.array([(row.cells + [""] * size)[offset : offset + size] for row in rows], object)
    np.fill_diagonal(grid, ["0" if cell.lower() in MISSING else cell for cell in grid.diagonal()])
    below = np.tri(size, k=-1, dtype=bool)
    for half in (below, below.T):
        if (grid[half] == "").all():
            grid[half] = "0"
            if not offset and len(set(grid.diagonal())) > 1:
                raise ValueError(
                    f"{path} is a triangle that may or may not include the diagonal. Add the "
                    "nodes' names along the side, or write 0 on the diagonal."
                )
    return [
        Row(row.line, [""] * offset + list(cells)) for row, cells in zip(rows, grid, strict=True)
    ]
