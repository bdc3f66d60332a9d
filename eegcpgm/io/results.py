"""Write a folder of results so that it is either the old one or the new one, whole."""

import csv
import json
import os
import re
import shutil
import tempfile
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eegcpgm._notes import sha256
from eegcpgm._version import __version__

if TYPE_CHECKING:
    import pandas as pd

Json = dict[str, Any]

FORMAT_VERSION = 4
SUMMARY = "summary.json"
_STAGE = ".eegcpgm-unfinished-"
_OUR_FILES = re.compile(
    r"(figures/)?[a-z0-9_]+\.(png|svg|tsv|npz|html|toml)|(networks|communities)\.json"
)
_MAY_BE_TINY = re.compile(r"p_.*|.*_p|value")
_installed_version = cache(metadata.version)  # it searches the disk, and every analysis asks


def check_writable(out: Path) -> None:
    """Fail now, not after the long work, if `out` cannot take results."""
    folder = next(path for path in (out, *out.absolute().parents) if path.exists())
    try:
        with tempfile.TemporaryFile(dir=folder):
            pass
    except OSError as error:
        raise OSError(
            f"Cannot write to {out}: {error.strerror} ({folder}). Choose another folder (--out)."
        ) from error


def package_versions() -> dict[str, str]:
    """Name the versions that a result depends on."""
    names = ("mne", "mne-connectivity", "numpy", "scipy", "scikit-learn", "matplotlib")
    return {"eegcpgm": __version__} | {name: _installed_version(name) for name in names}


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a TSV file. Text that a spreadsheet would run as a formula gets an apostrophe."""

    def inert(cell: object) -> object:
        if not isinstance(cell, str):
            return cell
        cell = cell.replace("\r", "\n")  # csv would leave it unquoted, to end the row
        risky = cell.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{cell}" if risky and not re.fullmatch(r"-[\d.]+", cell) else cell

    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        writer.writerow(map(inert, header))
        writer.writerows(map(inert, row) for row in rows)


def write_frame(path: Path, table: "pd.DataFrame") -> None:
    """Write a data frame as `write_table` does, with an empty cell for NaN.

    Numbers have six decimals. Those of p-values and of a column "value" can be far smaller, so they
    keep six significant digits.
    """
    rounded = table.round(6)
    for name in filter(_MAY_BE_TINY.fullmatch, table.select_dtypes("float")):
        rounded[name] = [float(f"{value:.6g}") for value in table[name]]
    write_table(
        path, list(table), rounded.astype(object).where(table.notna(), "").itertuples(index=False)
    )


def read_table(path: Path, texts: Sequence[str]) -> "pd.DataFrame":
    """Read what `write_table` wrote; the columns `texts` hold names, which come back as given."""
    import pandas as pd

    def original(cell: str) -> str:
        return cell[1:] if re.match(r"'\s*[=+@-]", cell) else cell

    return pd.read_csv(path, sep="\t", converters=dict.fromkeys(texts, original))


def read_summary(out: Path, name: str = SUMMARY) -> Json:
    """Read a finished result's summary, if this release knows its format."""
    path = out / name
    if not path.is_file():
        raise FileNotFoundError(f"{out} holds no finished result: {name} is missing.")
    try:
        summary = json.loads(path.read_text(encoding="utf-8"))
        version = int(summary["format_version"])
        summary["files"] = dict(summary.get("files", {}))
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(f"{path} is damaged, or was not written by eegcpgm.") from error
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade eegcpgm."
        )
    return summary


def is_intact(out: Path, summary: Json, name: str) -> bool:
    """Tell whether one of a result's files is as it was written."""
    return (out / name).is_file() and sha256(out / name) == summary.get("files", {}).get(name)


def require_intact(out: Path, summary: Json, name: str) -> None:
    """Refuse one of a result's files that is not as it was written."""
    if not is_intact(out, summary, name):
        raise ValueError(f"{out / name} is missing or damaged. Copy it again, or rerun.")


@contextmanager
def result_folder(
    out: Path, kind: str, summary: Json, index: str = SUMMARY, keep: Collection[str] = ()
) -> Iterator[Path]:
    """Yield a scratch folder to fill, then move its files into `out`, with the summary last.

    Files that an earlier result's summary lists are removed, unless they are among `keep`, or that
    result is the same as this one, which brings no report of its own. Other files in `out` are
    left alone. `index` names the summary's file.
    """
    check_writable(out)
    out.mkdir(parents=True, exist_ok=True)
    work = Path(tempfile.mkdtemp(prefix=_STAGE, dir=out))
    try:
        new = work / "new"
        new.mkdir()
        yield new
        names = sorted(p.relative_to(new).as_posix() for p in new.rglob("*") if p.is_file())
        head = {"format_version": FORMAT_VERSION, "kind": kind}
        content = json.loads(json.dumps(head | summary))
        earlier = _earlier_summary(out, index)
        listed = {n: h for n, h in earlier.pop("files", {}).items() if _OUR_FILES.fullmatch(n)}
        is_same = earlier == content and "report.html" not in names
        kept = {name: digest for name, digest in listed.items() if is_same or name in keep}
        content["files"] = kept | {name: sha256(new / name) for name in names}
        text = json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False)
        (new / index).write_text(text + "\n", encoding="utf-8")
        # The main result may have written over a file of one that is saved beside it.
        taken = _earlier_summary(out, SUMMARY).get("files", {}) if index != SUMMARY else {}
        stale = [n for n in listed if n not in kept and taken.get(n, listed[n]) == listed[n]]
        _swap(out, work, [*names, index], stale)
    except OSError as error:
        raise OSError(f"Could not write to {out}: {error}. Earlier results are kept.") from error
    finally:
        shutil.rmtree(work, ignore_errors=True)
    for abandoned in out.glob(f"{_STAGE}*"):
        shutil.rmtree(abandoned, ignore_errors=True)


def _earlier_summary(out: Path, index: str) -> Json:
    try:
        return read_summary(out, index)
    except (OSError, ValueError):
        return {}


def _swap(out: Path, work: Path, names: list[str], stale: list[str]) -> None:
    """Move the old files aside and the new ones in; undo it all if anything interrupts."""
    for name in names:
        if (out / name).is_dir():
            raise IsADirectoryError(f"{out / name} is a folder")
        with (work / "new" / name).open("rb+") as file:
            os.fsync(file.fileno())  # a full disk may show only now
    leaving = [name for name in dict.fromkeys(names[::-1] + stale) if (out / name).is_file()]
    moves = [(out / name, work / "old" / name) for name in leaving]
    moves += [(work / "new" / name, out / name) for name in names]
    begun = []
    try:
        for source, target in moves:
            target.parent.mkdir(exist_ok=True, parents=True)
            begun.append((source, target))
            source.replace(target)
    except BaseException:
        for source, target in reversed(begun):
            if not source.exists():
                target.replace(source)
        raise
