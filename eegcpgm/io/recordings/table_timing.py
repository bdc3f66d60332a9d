"""A table's sampling rate and breaks, from its preamble, its clock and its counter."""

import re
from pathlib import Path

import numpy as np

from eegcpgm._notes import Notes
from eegcpgm.io.recordings.clocks import (
    find_breaks,
    lost_by_clock,
    measured_rate,
    shortest_break,
    usual_step,
)
from eegcpgm.io.recordings.table_columns import Column, lost_samples, seconds_in
from eegcpgm.io.text import to_number

_RATE = re.compile(
    r"(?:sampl(?:e|ing)[ _]*(?:rate|freq(?:uency)?)|\b(?:sampling|s_?rate|sfreq|fs)\b"
    r"|\btime(?=:\d+hz))"
    r'(?P<unit>[ _]*[(\[]?k?hz[)\]]?)?[\s=:,;|"]*(?:eeg_)?'
    r"(?P<rate>\d+(?:[.,]\d+)?)(?P<after> ?khz)?",
    re.I,
)
_SLOWEST, _FASTEST = 25, 20_000  # Hz; under 1000 apart, so that one unit of time fits at most
_TIME_OF_DAY = re.compile(r"(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)")
_HALF_A_DAY = 43_200
_REMEDY = "Give the rate with --sfreq (sfreq= in Python)."


def stated_rate(preamble: str) -> float | None:
    """Find a rate in the lines above the samples, such as "%Sample Rate = 250 Hz"."""
    if not (match := _RATE.search(preamble)):
        return None
    in_kilohertz = "k" in f"{match['unit']}{match['after']}".lower()
    return (to_number(match["rate"]) or 0) * (1000 if in_kilohertz else 1) or None


def read_times(cells: np.ndarray) -> np.ndarray:
    """Read the time of day in each cell as seconds, or NaN; so the date's form does not matter."""
    seconds = np.full(len(cells), np.nan)
    for index, match in enumerate(map(_TIME_OF_DAY.search, cells)):
        if match:
            seconds[index] = (
                3600 * int(match[1]) + 60 * int(match[2]) + float(match[3].replace(",", "."))
            )
    known = ~np.isnan(seconds)
    seconds[known] = np.unwrap(seconds[known], period=_HALF_A_DAY)  # at midnight, or at 1 p.m.
    return seconds


def find_timing(
    given: float | None,
    preamble: str,
    clocks: list[tuple[Column, np.ndarray]],
    counters: list[np.ndarray],
    path: Path,
    notes: Notes,
) -> tuple[float, np.ndarray]:
    """Give the sampling rate, and the samples that follow a break."""
    stated = stated_rate(preamble)
    if given and stated and given != stated:
        notes.warn(f"{path.name} states {stated:g} Hz, but is read at the {given:g} Hz of --sfreq.")
    rate, breaks, lost = given or stated, np.array([], int), np.zeros(1)
    usable = [(c, v) for c, v in clocks if np.isfinite(v).all() and usual_step(v) > 0]
    if usable:
        column, values = max(usable, key=lambda clock: np.count_nonzero(np.diff(clock[1])))
        if unit := _unit(column, values, rate):
            stamps = (values - values[0]) * unit
            breaks = find_breaks(stamps, step := usual_step(stamps))
            lost = lost_by_clock(stamps, step)
            measured = measured_rate(stamps, np.union1d(breaks, np.flatnonzero(lost) + 1))
            rate = _agreed(given, stated, measured, column, path, notes)
        fault = f"the unit of its column {column.name!r} is unclear"
    elif clocks:
        column, values = clocks[0]
        rows = np.flatnonzero(~np.isfinite(values)) + 1
        fault = f"its column {column.name!r} " + (
            f"holds no number or time of day for sample {rows[0]:,}"
            if len(rows)
            else "does not rise"
        )
        if rate:
            notes.warn(f"{path.name}: {fault}, so it cannot show pauses. Check the table there.")
    else:
        fault = "it has no column of times"
    if not rate:
        raise ValueError(f"{path} does not state its sampling rate, and {fault}. {_REMEDY}")
    lost = next((found for found in map(lost_samples, counters) if found is not None), lost)
    long = lost / rate > shortest_break(1 / rate)
    if joined := lost[~long].sum():
        notes.warn(
            f"{path.name}: {joined:.0f} samples are missing, a few at a time, to judge by its "
            "counter or clock. The signal is joined across them."
        )
    return rate, np.union1d(breaks, np.flatnonzero(long) + 1)


def _unit(column: Column, values: np.ndarray, rate: float | None) -> float | None:
    """Give the seconds in one of a clock's units; None if it may be counting samples."""
    if stated := seconds_in(column.unit):
        return stated
    step, units = usual_step(values), [1.0, 1e-3, 1e-6, 1e-9]
    if since_1970 := [unit for unit in units if 1e9 < values[0] * unit < 1e10]:
        return since_1970[0]
    if step == 1:
        return rate and 1 / rate
    return next((unit for unit in units if _SLOWEST <= 1 / (step * unit) <= _FASTEST), None)


def _agreed(
    given: float | None,
    stated: float | None,
    measured: float,
    column: Column,
    path: Path,
    notes: Notes,
) -> float:
    """Take the user's rate, else the stated one if the clock bears it out, else the clock's."""
    clock = f"its column {column.name!r} gives {measured:g} Hz"
    if not (rate := given or stated):
        if not _SLOWEST <= measured <= _FASTEST:
            raise ValueError(
                f"{path}: {clock}, which is no rate of raw EEG. Export every sample, not a summary "
                f"for each second. If the column is at fault: {_REMEDY}"
            )
        notes.tell(f"{path.name} does not state its sampling rate; {clock}.")
        return measured
    if abs(measured / rate - 1) > 0.1 and not given:
        raise ValueError(f"{path} states {rate:g} Hz, but {clock}. {_REMEDY}")
    if abs(measured / rate - 1) > 0.02:
        notes.warn(f"{path.name} is read at {rate:g} Hz, but {clock}. Samples may have been lost.")
    return rate
