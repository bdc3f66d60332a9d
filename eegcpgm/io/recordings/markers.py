"""Markers, from annotations, stim channels or a BIDS events table."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np

from eegcpgm._checks import quoted
from eegcpgm._notes import Notes
from eegcpgm.io.recordings.channels import named_kinds
from eegcpgm.io.text import MISSING, Row, column_key, read_numbers, read_rows

_BOUNDARY = re.compile(r"edge([\W_].*)?|(bad[ _])?boundary|new segment.*|bad_acq_skip", re.I)
_BAD = re.compile(r"bad([\W_].*)?", re.I)


class Marker(NamedTuple):
    """A named moment or period, in samples from the start of the data."""

    start: int
    length: int
    name: str


def is_boundary(name: str) -> bool:
    """Tell whether a marker says that the recording is not continuous there."""
    return bool(_BOUNDARY.fullmatch(name))


def is_bad(name: str) -> bool:
    """Tell whether a marker covers data that must not be used."""
    return name.startswith("BAD") or bool(_BAD.fullmatch(name))


def annotation_markers(raw: mne.io.BaseRaw) -> list[Marker]:
    """List a run's annotations."""
    sfreq, notes = raw.info["sfreq"], raw.annotations
    return [
        Marker(round((onset - raw.first_time) * sfreq), round(duration * sfreq), str(name))
        for onset, duration, name in zip(
            notes.onset, notes.duration, notes.description, strict=True
        )
    ]


def stim_markers(raw: mne.io.BaseRaw, notes: Notes | None = None) -> list[Marker]:
    """List the steps of a run's stim channels, named by their codes."""
    kinds = zip(raw.ch_names, named_kinds(raw.info), strict=True)
    names = [name for name, kind in kinds if kind == "stim"]
    names = [name for name in names if name in ("STI101", "STI 014")] or names  # these sum the rest
    markers = []
    for name in names:
        values = np.nan_to_num(raw.get_data([raw.ch_names.index(name)])[0], posinf=0, neginf=0)
        if np.abs(values).max() < 0.1:
            values *= 1e6  # a marker channel that was stored as EEG is read as microvolts
        codes = np.rint(values).astype(np.int64)
        if np.bincount(codes >> 16 != 0, minlength=2)[1] > len(codes) / 2:
            codes &= 0xFFFF  # BioSemi keeps the amplifier's status in the upper bits
        for start in np.flatnonzero((np.diff(codes, prepend=0) != 0) & (codes != 0)):
            markers.append(Marker(int(start), 0, str(codes[start])))
    return markers


def match_marker(wanted: str, found: Collection[str], by_tag: bool) -> list[str]:
    """Find the marker names that `wanted` stands for.

    An exact name wins. Failing that, case and spaces are ignored; and failing that, or always
    if `by_tag`, "left" stands for "cue/left" as it does in MNE.
    """

    def tags(name: str) -> set[str]:
        return set("".join(name.lower().split()).split("/"))

    same = [wanted] if wanted in found else [name for name in found if tags(name) == tags(wanted)]
    tagged = [name for name in found if tags(wanted) < tags(name)]
    return same + tagged if by_tag or not same else same


def _bids_table(path: Path, required: str) -> tuple[dict[str, int], list[Row]]:
    header, *rows = read_rows(path)
    columns = {column_key(cell): index for index, cell in enumerate(header.cells)}
    if required not in columns or len(columns) < len(header.cells):
        raise ValueError(
            f"{path}, line {header.line}: expected a header with the column {required!r} and no "
            f"name twice; found {quoted(header.cells)}."
        )
    for row in rows:
        if len(row.cells) > len(columns):
            raise ValueError(f"{path}, line {row.line}: more cells than the header has columns.")
        row.cells.extend([""] * (len(columns) - len(row.cells)))
    return columns, rows


def read_events(path: Path) -> mne.Annotations:
    """Read a BIDS events table. A marker's name is its trial_type or, without one, its value."""
    columns, rows = _bids_table(path, "onset")
    name_columns = [columns[key] for key in ("trialtype", "value") if key in columns]
    if not name_columns:
        raise ValueError(f"{path} needs a column 'trial_type' or 'value' to name its markers.")
    names = [
        next((row.cells[c] for c in name_columns if row.cells[c].lower() not in MISSING), "n/a")
        for row in rows
    ]
    onsets, durations = read_numbers(rows, [columns["onset"]], path)[:, 0], np.zeros(len(rows))
    if "duration" in columns:
        column = columns["duration"]
        given = [i for i, row in enumerate(rows) if row.cells[column].lower() not in MISSING]
        durations[given] = read_numbers([rows[i] for i in given], [column], path)[:, 0]
    if len(odd := np.flatnonzero(~np.isfinite(onsets + durations) | (durations < 0))):
        raise ValueError(
            f"{path}, line {rows[odd[0]].line}: the onset must be finite, and the duration zero "
            "or more, in seconds. Correct or remove the row."
        )
    return mne.Annotations(onsets, durations, names)


def read_unused_channels(path: Path) -> dict[str, str]:
    """Read a BIDS channels table: each channel that is "bad" or not EEG, and which."""
    columns, rows = _bids_table(path, "name")
    unused = {}
    for row in rows:
        cell = {key: row.cells[index] for key, index in columns.items()}
        kind = cell.get("type", "").lower()
        if kind.endswith(("eog", "ecg", "emg", "trig", "misc")):
            unused[cell["name"]] = {"trig": "stim", "misc": "misc"}.get(kind, kind[-3:])
        elif cell.get("status", "").lower() == "bad":
            unused[cell["name"]] = "bad"
    return unused
