"""The one way to save a result and to open it again: a JSON summary, its arrays, and other files.

Each kind of result says what goes into its summary and arrays. Here they are written whole or not
at all, and checked when they are read.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from eegcpgm.io.results import (
    SUMMARY,
    Json,
    read_summary,
    read_table,
    require_intact,
    result_folder,
)

if TYPE_CHECKING:
    import pandas as pd

T = TypeVar("T")


class Kind(NamedTuple):
    """A kind of result. One folder can hold kinds whose summaries have different files."""

    name: str
    description: str
    summary_file: str = SUMMARY

    @property
    def arrays_file(self) -> str:
        """The file of its arrays, if it has any."""
        return f"{self.name}.npz"


ANALYSIS = Kind("analysis", "one subject's analysis. A cohort keeps those in its folder 'subjects'")
NETWORKS = Kind("networks", "networks in the cortex", "networks.json")
COMMUNITIES = Kind("communities", "communities in the cortex", "communities.json")
COHORT = Kind("cohort", "a cohort")
GRAPH = Kind("graph", "a graph's communities")
REPRODUCTION = Kind("reproduction", "the paper's experiments")


@contextmanager
def save_result(
    path: str | Path,
    kind: Kind,
    summary: Json,
    arrays: Mapping[str, Any] | None = None,
    keep: Collection[str] = (),
) -> Iterator[Path]:
    """Save a result whole or not at all, with any files that are put in the yielded folder.

    `keep` names files of the earlier result that stay, unless they are written anew.
    """
    with result_folder(
        Path(path).expanduser(), kind.name, summary, kind.summary_file, keep
    ) as folder:
        if arrays:
            np.savez(folder / kind.arrays_file, allow_pickle=False, **arrays)
        yield folder


@dataclass
class Saved:
    """An open result. Each file is checked against its checksum, and read, only if it is used."""

    folder: Path
    kind: Kind
    summary: Json
    _open_files: ExitStack

    @cached_property
    def arrays(self) -> Mapping[str, np.ndarray]:
        """The arrays by name; they can be read until the result is closed."""
        require_intact(self.folder, self.summary, self.kind.arrays_file)
        file = np.load(self.folder / self.kind.arrays_file, allow_pickle=False)
        return self._open_files.enter_context(file)

    def table(self, name: str, texts: Sequence[str]) -> "pd.DataFrame":
        """Read a table, whose columns `texts` hold names."""
        require_intact(self.folder, self.summary, name)
        return read_table(self.folder / name, texts)


@contextmanager
def open_result(path: str | Path, kind: Kind) -> Iterator[Saved]:
    """Open a result of one kind. An entry that is missing or misshapen is reported as damage."""
    folder = Path(path).expanduser()
    summary = read_summary(folder, kind.summary_file)
    if summary.get("kind") != kind.name:
        raise ValueError(
            f"{folder} holds a result of the kind {summary.get('kind')!r}, not {kind.description}."
        )
    try:
        with ExitStack() as open_files:
            yield Saved(folder, kind, summary, open_files)
    except (KeyError, TypeError) as error:
        raise ValueError(f"The {kind.summary_file} in {folder} is damaged: {error!r}.") from error


def split_arrays(record: Mapping[str, object], key: str, arrays: dict[str, np.ndarray]) -> Json:
    """Put a record's arrays among `arrays`, under `key`, and give the rest of its public fields."""
    public = {name: value for name, value in record.items() if not name.startswith("_")}
    arrays |= {f"{key}_{k}": v for k, v in public.items() if isinstance(v, np.ndarray)}
    return {k: v for k, v in public.items() if not isinstance(v, np.ndarray)}


def join_arrays(kind: type[T], entry: Json, key: str, arrays: Mapping[str, np.ndarray]) -> T:
    """Undo `split_arrays`, for a named tuple or the positional fields of a dataclass."""
    names = vars(kind)["__match_args__"]
    return kind(*(entry[name] if name in entry else arrays[f"{key}_{name}"] for name in names))


def table_arrays(table: "pd.DataFrame", key: str) -> dict[str, np.ndarray]:
    """Give a table's columns as arrays, which come back exactly, unlike those of a TSV file."""
    return {
        f"{key}.{name}": column.to_numpy(None if column.dtype.kind in "biuf" else str)
        for name, column in table.items()
    }


def array_table(arrays: Mapping[str, np.ndarray], key: str) -> "pd.DataFrame":
    """Undo `table_arrays`. A result that lacks the table gives one with no column."""
    import pandas as pd

    names = [name for name in arrays if name.startswith(f"{key}.")]
    return pd.DataFrame({name.removeprefix(f"{key}."): arrays[name] for name in names})
