"""Read text files and tables as editors and spreadsheets save them."""

import codecs
import csv
import json
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from eegcpgm._checks import MAX_UNZIPPED_BYTES, check_limit, quoted
from eegcpgm._notes import Notes

_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_COMMENT = re.compile(r'\s*"?([#%](\s|$|[#%])|sep=.?"?\s*$)')
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+")
MISSING = ("", "-", "n/a", "na", "nan", "#n/a")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\x1a\0"))

# From the bytes that UTF-8 could not decode to Latin-1, with the letters that Windows adds to it.
_LATIN = {0xDC00 + b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(128, 256)}


class Row(NamedTuple):
    """A table's row, and its line in the file."""

    line: int
    cells: list[str]


def check_file(path: Path) -> None:
    """Require a file that is there, and is neither empty, oversized nor a web page."""
    if not path.is_file():
        problem = "is a folder, not a file" if path.is_dir() else "does not exist"
        raise FileNotFoundError(f"{path} {problem}. Check the path.")
    if path.stat().st_size == 0:
        raise ValueError(f"{path} is empty. Copy or download it again.")
    check_limit(f"bytes in {path}", path.stat().st_size, MAX_UNZIPPED_BYTES)
    if is_web_page(path):
        raise ValueError(
            f"{path} is a web page, not data; a login or error page may have been saved under "
            "this name. Download the file again in a browser."
        )


def is_web_page(path: Path) -> bool:
    """Tell whether a file starts as HTML does."""
    with path.open("rb") as file:
        start = file.read(512).removeprefix(codecs.BOM_UTF8).lstrip().lower()
    return start.startswith(b"<") and any(
        tag in start for tag in (b"<!doctype html", b"<html", b"<head", b"<body")
    )


def is_text(path: Path) -> bool:
    """Tell whether a file starts with text, in any encoding."""
    with path.open(encoding=detect_encoding(path), errors="replace") as file:
        return not re.search(r"[\0-\x08\x0e-\x19]", file.read(1024))


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into an error that names the file."""
    try:
        yield
    except MemoryError as error:
        raise ValueError(
            f"{path} asks for more memory than there is. If it is not that large, it is damaged; "
            "copy or export it again."
        ) from error
    except FileNotFoundError as error:
        raise FileNotFoundError(
            f"{path} needs a companion file that is missing; keep them together. {error}"
        ) from error
    except Exception as error:
        cause = " ".join(str(error).split()) or type(error).__name__
        if isinstance(error, ImportError) or "pip install" in cause:
            raise ValueError(f"{path} needs a package that is not installed. {cause}") from error
        raise ValueError(
            f"{path} cannot be read: it may be cut short, damaged or of another format. "
            f"Copy or export it again. The reader said: {cause}"
        ) from error


def detect_encoding(path: Path) -> str:
    """Name the Unicode encoding that a file marks or, by its zero bytes, betrays."""
    with path.open("rb") as file:
        start = file.read(256)
    for mark, encoding in _BOMS.items():
        if start.startswith(mark):
            return encoding
    for offset, encoding in enumerate(["utf-16-be", "utf-16-le"]):
        if start[offset::2].count(0) > len(start) / 4:
            return encoding
    return "utf-8"


def iterate_lines(
    path: Path, encoding: str | None = None, notes: Notes | None = None
) -> Iterator[str]:
    """Decode a text file's lines, one at a time.

    Bytes that are not UTF-8 are refused or, with `notes` to say so in, read as Latin-1.
    """
    check_file(path)
    errors = "strict" if notes is None else "surrogateescape"
    try:
        with path.open(encoding=encoding or detect_encoding(path), errors=errors) as file:
            for line in file:
                if notes and not line.isascii() and line != (line := line.translate(_LATIN)):
                    name = re.sub(r"^sub-[^_]*", "*", path.name)  # one notice for a whole study
                    notes.tell(
                        f"{name} is not UTF-8, and is read as Latin-1. If that misspells a name, "
                        "save it as UTF-8."
                    )
                yield _tidy(line.rstrip("\n"))
    except LookupError as error:
        raise ValueError(f"Unknown --encoding {encoding!r}; try cp1252 or latin-1.") from error
    except UnicodeError as error:
        raise ValueError(
            f"{path} is not {encoding or 'Unicode'} text ({error}). Save it as UTF-8 or, for a "
            "graph, name its code page, as in --encoding cp1252."
        ) from error


def _tidy(line: str) -> str:
    if line.isascii():
        return line.replace("\x1a", "").replace("\0", "")
    return unicodedata.normalize("NFC", line).translate(_INVISIBLE).replace("\xa0", " ")


def split_cells(line: str, delimiter: str) -> list[str]:
    """Split one line into trimmed cells, without the empty ones at its end."""
    if '"' in line:
        line = line.replace("\t", " ").strip() if delimiter == " " else line
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(None if delimiter == " " else delimiter)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def detect_delimiter(lines: Sequence[str]) -> str:
    """Find the delimiter that most lines use; a comma loses ties, as it may be a decimal."""
    uses = {mark: sum(len(split_cells(line, mark)) > 1 for line in lines) for mark in "\t;|,"}
    best = max(uses, key=uses.__getitem__)
    return best if 2 * uses[best] >= len(lines) else " "


def has_cells(line: str) -> bool:
    """Tell a table's row from a blank line or a comment."""
    return bool(line.strip(' \t,;"')) and not _COMMENT.match(line)


def split_rows(lines: Iterable[str]) -> tuple[list[Row], str]:
    """Split a table, leaving out blank lines, comments and title lines; give the delimiter."""
    numbered = [(number, line) for number, line in enumerate(lines, 1) if has_cells(line)]
    delimiter = detect_delimiter([line for _, line in numbered[:200]])
    rows = [Row(n, cells) for n, line in numbered if (cells := split_cells(line, delimiter))]
    titles = [len(row.cells) == 1 and to_number(row.cells[0]) is None for row in rows[:10]]
    return rows[0 if all(titles) else titles.index(False) :], delimiter


def read_rows(path: Path, notes: Notes | None = None) -> list[Row]:
    """Read a table that has at least one row; `notes` are as in `iterate_lines`."""
    rows, _ = split_rows(iterate_lines(path, notes=notes))
    if not rows:
        raise ValueError(f"{path} holds no rows.")
    return rows


def to_number(cell: str) -> float | None:
    """Read a number that may have a decimal comma or a typeset minus; None if it is not one."""
    try:
        return None if "_" in cell else float(cell.replace("\u2212", "-").replace(",", "."))
    except ValueError:
        return None


def read_numbers(rows: Sequence[Row], columns: Sequence[int], path: Path) -> np.ndarray:
    """Read columns of numbers, shape (n_rows, n_columns); name the first cell that is not one."""
    values = np.empty((len(rows), len(columns)))
    commas = []
    for index, row in enumerate(rows):
        for place, column in enumerate(columns):
            cell = row.cells[column] if column < len(row.cells) else ""
            if (value := to_number(cell)) is None:
                raise ValueError(
                    f"{path}, line {row.line}, column {column + 1}: expected a plain number, "
                    f"found {repr(cell) if cell else 'nothing'}. Correct or remove it."
                )
            values[index, place] = value
            if "," in cell:
                commas.append((row.line, cell))
    if commas and all(_GROUPED.fullmatch(cell) for _, cell in commas):
        raise ValueError(
            f"{path}, line {commas[0][0]}: the comma in {commas[0][1]!r} may mark decimals or "
            "thousands. Save the numbers with a decimal point and no grouping."
        )
    return values


def column_key(cell: str) -> str:
    """Reduce a column's name to its letters and digits, in lower case."""
    return re.sub(r"[\W_]+", "", cell).lower()


class Columns(NamedTuple):
    """A table with a header. A column is known by its `column_key`, and is empty if absent."""

    path: Path
    places: dict[str, int]
    rows: list[Row]

    def text(self, key: str) -> list[str]:
        """Give a column's cells."""
        place = self.places.get(key, len(self.places))
        return [row.cells[place] if place < len(row.cells) else "" for row in self.rows]

    def numbers(self, key: str) -> np.ndarray:
        """Give a column's numbers, with NaN for those that are missing."""
        values = np.full(len(self.rows), np.nan)
        if given := [i for i, cell in enumerate(self.text(key)) if cell.lower() not in MISSING]:
            rows = [self.rows[index] for index in given]
            values[given] = read_numbers(rows, [self.places[key]], self.path)[:, 0]
        return values


def read_columns(path: Path, required: Sequence[str], notes: Notes) -> Columns:
    """Read a table, in Unicode or Latin-1, whose header has the required columns."""
    header, *rows = read_rows(path, notes)
    places = {column_key(cell): index for index, cell in enumerate(header.cells)}
    if not set(required) <= set(places) or len(places) < len(header.cells):
        raise ValueError(
            f"{path}, line {header.line}: expected a header with the column"
            f"{'s' * (len(required) > 1)} {quoted(required)} and no name twice; found "
            f"{quoted(header.cells)}."
        )
    if wide := [row.line for row in rows if len(row.cells) > len(places)]:
        raise ValueError(f"{path}, line {wide[0]}: more cells than the header has columns.")
    return Columns(path, places, rows)


def read_json(path: Path, notes: Notes) -> dict[str, Any]:
    """Read a JSON object, in Unicode or Latin-1."""
    try:
        return dict(json.loads("\n".join(iterate_lines(path, notes=notes))))
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path} is not a JSON object ({error}). Correct or remove it.") from error
