"""Read Matrix Market files, through SciPy."""

import io
import re
from pathlib import Path

from scipy.io import mminfo, mmread

from eegcpgm._checks import MAX_NODES, check_limit, check_memory
from eegcpgm._layers import Layer
from eegcpgm.io.text import iterate_lines, reading

BANNER = re.compile(r"\s*%+\s*MatrixMarket\b", re.IGNORECASE)  # some archives write one %
_REAL = r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?"
_VALUES = {"pattern": [], "integer": [r"[-+]?\d+"], "complex": [_REAL, _REAL]}


def read_market(path: Path, encoding: str | None) -> Layer:
    """Read one layer. Its nodes are named from 1, as in the file."""
    lines = ((n, line.strip()) for n, line in enumerate(iterate_lines(path, encoding), 1))
    banner = next((line for _, line in lines if line), "")
    if not BANNER.match(banner):
        raise ValueError(
            f"{path} lacks the first line of a Matrix Market file. Add one, such as "
            "'%%MatrixMarket matrix coordinate real symmetric'; or name a plain edge list .txt."
        )
    rows = ((n, line) for n, line in lines if line and not line.startswith("%"))
    head = f"{BANNER.sub('%%MatrixMarket', banner)}\n{next(rows, (0, ''))[1]}\n"
    with reading(path):
        size, n_columns, n_entries, form, field, _ = mminfo(io.StringIO(head))
    check_limit(f"nodes in {path}", max(size, n_columns), MAX_NODES)
    check_memory(str(path), n_entries)
    if size != n_columns:
        raise ValueError(f"{path} has {size} rows and {n_columns} columns. Give a square matrix.")

    # SciPy would read "1,5" as 1, and pass over a weight that the first line does not declare.
    cells = [r"\d+"] * 2 * (form == "coordinate") + _VALUES.get(field, [_REAL])
    entry, body = re.compile(r"\s+".join(cells)), io.BytesIO(head.encode())
    body.seek(0, io.SEEK_END)
    for number, line in rows:
        if not entry.fullmatch(line):
            raise ValueError(
                f"{path}, line {number}: {line!r} is not an entry of a '{form} {field}' matrix. "
                "Correct that line or the first; numbers must be finite, with a decimal point."
            )
        body.write(f"{line}\n".encode())
    if n_entries > 2 * body.tell():  # before SciPy makes room for them
        raise ValueError(f"{path} is too short for {n_entries:,} entries. Copy it again.")
    body.seek(0)
    with reading(path):
        matrix = mmread(body, spmatrix=False)
    return Layer(path.stem, matrix, [str(node + 1) for node in range(size)])
