"""Parse dataset 1's text form into what its MATLAB form holds."""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from eegcpgm._checks import quoted
from eegcpgm.io.text import (
    Row,
    has_cells,
    iterate_lines,
    read_numbers,
    read_rows,
    split_cells,
    split_rows,
    to_number,
)

_GROUPED = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")


def text_files(path: Path) -> list[Path]:
    """Name the signal, marker and info files, given any of them; none for another file."""
    match = re.fullmatch(r"(.*)_(?:cnt|mrk|nfo)(\.txt)", path.name, re.I)
    parts = ("cnt", "mrk", "nfo")
    return [path.with_name(f"{match[1]}_{part}{match[2]}") for part in parts] if match else []


def read_text_form(files: list[Path]) -> dict[str, Any]:
    """Read the three files. An evaluation recording has no marker file."""
    cnt, mrk, nfo = files
    content: dict[str, Any] = {"nfo": _read_nfo(nfo)}
    content["cnt"] = _read_cnt(cnt, content["nfo"].get("clab", []))
    if mrk.exists() or "eval" not in mrk.name:
        rows = _without_header(read_rows(mrk))
        if wide := [row.line for row in rows if len(row.cells) != 2]:
            raise ValueError(f"{mrk}, line {wide[0]}: expected a position and a class.")
        content["mrk"] = dict(zip(("pos", "y"), read_numbers(rows, [0, 1], mrk).T, strict=True))
    return content


def _without_header(rows: list[Row]) -> list[Row]:
    return rows[1:] if rows and all(to_number(cell) is None for cell in rows[0].cells) else rows


def _read_nfo(path: Path) -> dict[str, Any]:
    nfo: dict[str, Any] = {}
    for number, line in enumerate(iterate_lines(path), 1):
        if not (match := re.match(r'[\s"]*(fs|classes|clab|xpos|ypos)\s*[:=](.*)', line, re.I)):
            continue
        key, text = match[1].lower(), match[2].replace('"', "").rstrip(",; \t")
        # A comma between digits is a decimal mark only if something else parts the values.
        parted = key == "fs" or (key in ("xpos", "ypos") and re.search(r",\s|[;\t]", text.strip()))
        cells = [cell.strip() for cell in re.split(r",\s|[;\t]" if parted else "[,;\t]", text)]
        cells = [cell for cell in cells if cell.strip(",")]
        numeric = key in ("fs", "xpos", "ypos")
        nfo[key] = (
            read_numbers([Row(number, cells)], range(len(cells)), path)[0] if numeric else cells
        )
    return nfo


def _read_cnt(path: Path, names: list[str]) -> np.ndarray:
    """Stream the samples through NumPy's parser, once the file's start has shown its dialect."""
    head, delimiter = split_rows(islice(iterate_lines(path), 200))
    rows = _without_header(head)
    if not rows:
        raise ValueError(f"{path} holds no samples.")
    if len(rows) < len(head) and head[0].cells != names and set(head[0].cells) == set(names):
        raise ValueError(f"{path}: its header orders the channels differently from clab.")
    width, current = len(rows[0].cells), (0, "")
    read_numbers(rows, range(width), path)
    cells = [cell for row in rows for cell in row.cells]
    dotted = [cell for cell in cells if "." in cell]
    if 0 < len(dotted) < len(cells) and all(map(_GROUPED.fullmatch, dotted)):
        raise ValueError(
            f"{path}: the point in {dotted[0]!r} may mark decimals or thousands. Save the samples "
            "as whole numbers, with no grouping."
        )

    def plain_lines() -> Iterator[str]:
        nonlocal current
        for current in islice(enumerate(iterate_lines(path), 1), rows[0].line - 1, None):
            if has_cells(current[1]):
                line = current[1].replace('"', "").replace("\u2212", "-").rstrip(f" {delimiter}")
                yield line if delimiter == "," else line.replace(",", ".")

    try:
        return np.loadtxt(
            plain_lines(), np.float32, delimiter=delimiter.strip(" ") or None, ndmin=2
        )
    except ValueError as error:
        raise ValueError(
            f"{path}, line {current[0]}: expected {width} numbers, found "
            f"{quoted(split_cells(current[1], delimiter), 4)}. The file may be cut short or "
            f"damaged; copy it again. The reader said: {error}"
        ) from error
