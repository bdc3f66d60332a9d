"""The columns that `make_epochs` gives each trial in the metadata, and the caller's beside them."""

from collections.abc import Sequence
from itertools import groupby
from operator import itemgetter

import mne
import pandas as pd

from eegcpgm._notes import Notes
from eegcpgm.io.recordings.reader import Recording
from eegcpgm.preprocessing.faults import Trial

ORIGINS = ["condition", "run", "onset", "duration"]
SUSPECT = "suspect"  # what is seen in a trial; empty for most
INDEX = "original_index"


def is_ours(table: pd.DataFrame | None) -> bool:
    """Tell whether metadata have every column of `make_epochs`, and not just some of the names."""
    if table is None or any(list(table).count(name) != 1 for name in (*ORIGINS, SUSPECT, INDEX)):
        return False
    indices, marks = table[INDEX], table[SUSPECT]
    are_indices = indices.dtype.kind in "iu" and not indices.isna().any()
    return are_indices and all(isinstance(mark, str) for mark in marks)


def original_indices(given: Sequence[mne.BaseEpochs]) -> list[list[int]]:
    """Count the epochs on through a list. Those that `make_epochs` has numbered keep that."""
    indices, start = [], 0
    for epochs in given:
        rows = range(start, start := start + len(epochs.events))
        indices.append(epochs.metadata[INDEX].tolist() if is_ours(epochs.metadata) else list(rows))
    return indices


def trial_table(
    trials: Sequence[Trial],
    suspects: dict[Trial, str],
    source: Recording | Sequence[Recording],
    notes: Notes,
) -> pd.DataFrame:
    """Give our columns, and then those of the Epochs that the trials were cut from.

    One of theirs with a name of ours is renamed, unless it holds the same values.
    """
    marks = [suspects.get(trial, "") for trial in trials]
    ours = pd.DataFrame(trials).assign(**{SUSPECT: marks})[[*ORIGINS, SUSPECT, INDEX]]
    theirs = _given_metadata(trials, source if isinstance(source, list | tuple) else [source])
    columns, renamed = [ours], {}
    for name, column in theirs.items():
        if name in ours:
            if column.astype(object).equals(ours[name].astype(object)):
                continue
            renamed[name] = f"given_{name}"
            while renamed[name] in theirs:
                renamed[name] = f"given_{renamed[name]}"
        columns.append(column.rename(renamed.get(name, name)))
    if renamed:
        changes = ", ".join(f"{old!r} is now {new!r}" for old, new in renamed.items())
        notes.tell(f"make_epochs has metadata of the same names as yours, so your {changes}.")
    return pd.concat(columns, axis=1)


def _given_metadata(trials: Sequence[Trial], given: Sequence[Recording]) -> pd.DataFrame:
    """Give the caller's row for each trial. A column that its Epochs lack is left empty."""
    parts = []
    for item, places in groupby((t.given_row for t in trials if t.given_row), itemgetter(0)):
        rows, table = [row for _, row in places], given[item].metadata
        parts.append(pd.DataFrame(index=rows) if table is None else table.iloc[rows])
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
