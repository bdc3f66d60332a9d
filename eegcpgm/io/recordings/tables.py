"""Read a table of samples, as headsets and their apps export them: a row for each sample."""

import re
from pathlib import Path

import mne
import numpy as np

from eegcpgm._checks import quoted
from eegcpgm._notes import Notes
from eegcpgm.io.recordings.channels import distinct_names
from eegcpgm.io.recordings.loading import check_size
from eegcpgm.io.recordings.markers import column_markers
from eegcpgm.io.recordings.table_columns import Column, describe, role_of_values
from eegcpgm.io.recordings.table_text import Layout, read_cells, read_layout
from eegcpgm.io.recordings.table_timing import find_timing, read_times
from eegcpgm.io.recordings.timeline import mark_breaks, set_markers
from eegcpgm.io.recordings.units import to_volts, volts_in

_SIGNALS = ("eeg", "eog", "ecg", "emg", "misc")
_N_CHANNELS = re.compile(r"number of channels\W*(\d+)", re.I)
_UNIT = re.compile(r"(?:\bunits?|_units?|\bdata in)\W+(\w+)", re.I)


def read_table(path: Path, sfreq: float | None, notes: Notes) -> mne.io.RawArray:
    """Read the signals and markers; clocks and counters give the rate and the breaks."""
    layout = read_layout(path)
    columns = _columns(layout)
    used = [index for index, column in enumerate(columns) if column.role != "sensor"]
    texts = [
        i
        for i in used
        if columns[i].role == "marker" or (columns[i].role == "clock" and not layout.numeric[i])
    ]
    blocks = read_cells(path, layout, [i for i in used if i not in texts], texts)
    for index in used:
        if columns[index].role == "unknown":
            role = role_of_values(np.concatenate(blocks[index]))
            columns[index] = columns[index]._replace(role=role)
    columns = _settle_unknown(columns, layout, path, notes)

    def having(*roles: str) -> list[int]:
        return [index for index, column in enumerate(columns) if column.role in roles]

    signals = having(*_SIGNALS)
    if len(having("eeg")) < 2:
        raise ValueError(
            f"{path} has under two columns of EEG among {quoted(c.name for c in columns)}. "
            "Export the raw signal, with each column named after its electrode."
        )
    check_size(path, len(signals), n_rows := sum(map(len, blocks[signals[0]])))
    data = np.empty((len(signals), n_rows))
    for row, index in zip(data, signals, strict=True):
        np.concatenate(blocks.pop(index), out=row)
    cells = {index: np.concatenate(parts) for index, parts in blocks.items()}

    # Some apps give a marker a row of its own, which is no sample.
    marked = np.any([~np.isin(cells[i], ["", "0"]) for i in having("marker")], axis=0)
    is_sample = ~(marked & np.isnan(np.fmax.reduce(data, axis=0)))
    data = data if is_sample.all() else data[:, is_sample]
    check_size(path, *data.shape)
    clocks = [
        (columns[i]._replace(unit="s"), read_times(cells[i][is_sample]))
        if i in texts
        else (columns[i], cells[i][is_sample])
        for i in having("clock")
    ]
    counters = [cells[index][is_sample] for index in having("counter")]
    sfreq, breaks = find_timing(sfreq, layout.preamble, clocks, counters, path, notes)

    names, units, kinds = map(list, zip(*(columns[index] for index in signals), strict=True))
    to_volts(data, units, kinds, path.name, notes)
    raw = mne.io.RawArray(
        data, mne.create_info(distinct_names(names), sfreq, kinds), verbose="error"
    )
    found = [
        m for i in having("marker") for m in column_markers(cells[i], sfreq, columns[i].name, notes)
    ]
    samples = np.cumsum(is_sample) - is_sample
    onsets, lengths = [samples[m.start] / sfreq for m in found], [m.length / sfreq for m in found]
    set_markers(raw, mne.Annotations(onsets, lengths, [m.name for m in found]), path.name, notes)
    mark_breaks(raw, breaks, path.name, notes)
    left_out = (columns[index] for index in having("clock", "counter", "sensor"))
    notes.dropped_channels |= {column.name: f"not EEG ({column.role})" for column in left_out}
    return raw


def _columns(layout: Layout) -> list[Column]:
    """Describe the columns by their headings. One without a heading is known by its number."""
    stated = [unit for unit in _UNIT.findall(layout.preamble) if volts_in(unit)]
    columns = []
    for index, (name, unit) in enumerate(zip(layout.names, layout.units, strict=True)):
        column = describe(name, unit)
        if not layout.numeric[index] and column.role in ("unknown", "counter"):
            column = column._replace(role="sensor" if name else "clock")
        unit = column.unit or (stated[0] if stated else "")
        columns.append(column._replace(name=column.name or f"column {index + 1}", unit=unit))
    return columns


def _settle_unknown(
    columns: list[Column], layout: Layout, path: Path, notes: Notes
) -> list[Column]:
    """Decide on the columns whose names say nothing: beside named EEG, they are something else."""
    unknown = [index for index, column in enumerate(columns) if column.role == "unknown"]
    n_named = sum(column.role == "eeg" for column in columns)
    roles = dict.fromkeys(unknown, "eeg")
    if unknown and n_named >= min(4, max(2, len(unknown))):
        roles = dict.fromkeys(unknown, "misc")
        notes.warn(
            f"{path.name}: {quoted(columns[i].name for i in unknown)} are not named as its EEG is, "
            "and are taken for something else. If they are EEG, name the channels with --picks."
        )
    elif not any(layout.names) and (count := _N_CHANNELS.search(layout.preamble)):
        roles |= dict.fromkeys(unknown[int(count[1]) :], "sensor")
    elif not any(layout.names):
        notes.warn(
            f"{path.name} has no header, so its {len(unknown)} columns that neither count nor tell "
            "the time are all taken for EEG. Add a row of names, or use --exclude."
        )
    return [column._replace(role=roles.get(i, column.role)) for i, column in enumerate(columns)]
