"""Where trials lie: from markers and conditions to spans of samples."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import mne
import numpy as np

from eegcpgm._checks import quoted
from eegcpgm._notes import Notes
from eegcpgm.io.recordings.markers import (
    Marker,
    annotation_markers,
    is_bad,
    is_boundary,
    match_marker,
    stim_markers,
)
from eegcpgm.io.recordings.reader import Recording
from eegcpgm.preprocessing.faults import Trial, drop_trial

Conditions: TypeAlias = Mapping[str, str | int | Sequence[str | int]] | Sequence[str] | None

_MAX_DEFAULT_CONDITIONS = 12
_SHORTEST_PERIOD = 1.0  # seconds; a briefer marker is a cue, and says nothing of the trial's end


def _usable(markers: list[Marker]) -> list[Marker]:
    return [m for m in markers if not (is_bad(m.name) or is_boundary(m.name))]


def _run_markers(run: Recording, with_stim: bool) -> list[Marker]:
    """List a run's markers. In Epochs, a marker's start is the index of its epoch."""
    if isinstance(run, mne.BaseEpochs):
        names = {code: name for name, code in run.event_id.items()}
        return [Marker(index, 0, names[code]) for index, code in enumerate(run.events[:, 2])]
    markers = _usable(annotation_markers(run))
    return markers + stim_markers(run) if with_stim or not markers else markers


def _wanted(conditions: Conditions, found: list[str], notes: Notes) -> dict[str, list[str]]:
    """Turn the user's conditions, in any accepted form, into {condition: marker names}."""
    if conditions is None:
        if "rest" in found and (notes.dataset == "bciciv1" or "rest" in notes.preprocessing):
            conditions = ["rest", *[name for name in ("right", "foot") if name in found][-1:]]
        if conditions is None or len(conditions) < 2:
            conditions = found
        if len(conditions) > _MAX_DEFAULT_CONDITIONS:
            raise ValueError(
                f"There are {len(found)} kinds of marker: {quoted(found, 40)}. Choose some "
                "with --conditions, as in rest=T0,right=T2."
            )
        notes.tell(f"No conditions were named, so these markers are used: {quoted(conditions)}.")
    if not isinstance(conditions, Mapping):
        conditions = {name: name for name in np.atleast_1d(conditions).tolist()}
    wanted = {str(name): list(map(str, np.atleast_1d(m))) for name, m in conditions.items()}
    if not wanted or not all(name and markers for name, markers in wanted.items()):
        raise ValueError(f"Each condition needs a name and a marker; got {conditions!r}.")
    return wanted


def marked_trials(
    runs: Sequence[Recording], conditions: Conditions, notes: Notes
) -> tuple[list[list[Marker]], list[str]]:
    """Give each run's markers, renamed by condition, and the conditions in the user's order."""
    markers = [_run_markers(run, with_stim=conditions is not None) for run in runs]
    found = sorted({marker.name for run in markers for marker in run})
    if not found:
        raise ValueError(
            "No markers were found in annotations, a stim channel or an events table (--events). "
            "To cut the recording into equal trials, with each file as a condition, use "
            "--fixed-length SECONDS (fixed_length= in Python)."
        )
    wanted = _wanted(conditions, found, notes)
    by_tag = conditions is not None and isinstance(runs[0], mne.BaseEpochs)
    condition_of: dict[str, str] = {}
    for condition, names in wanted.items():
        for name in names:
            if not (matches := match_marker(name, found, by_tag)):
                raise ValueError(_unknown_marker(name, found))
            for match in matches:
                if condition_of.setdefault(match, condition) != condition:
                    raise ValueError(
                        f"The marker {match!r} is given to both {condition_of[match]!r} and "
                        f"{condition!r}. A marker can serve one condition only."
                    )
    chosen = []
    for index, run in enumerate(markers):
        listed = [m._replace(name=condition_of[m.name]) for m in run if m.name in condition_of]
        distinct = {(m.start, m.name): m for m in sorted(listed)}
        if repeated := len(listed) - len(distinct):
            notes.warn(f"Run {index}: {repeated} markers repeat one at the same sample; kept once.")
        if shared := len(distinct) - len({start for start, _ in distinct}):
            notes.warn(f"Run {index}: {shared} trials are marked for two conditions, and in both.")
        if not distinct:
            notes.warn(f"Run {index} has none of the markers, and adds no trial.")
        chosen.append(list(distinct.values()))
    return chosen, list(wanted)


def present_conditions(
    runs: Sequence[Recording], wanted: dict[str, list[str]]
) -> dict[str, list[str]]:
    """Narrow {condition: markers} to the markers that the runs have."""
    found = {marker.name for run in runs for marker in _run_markers(run, with_stim=True)}
    present = {
        c: [m for m in names if match_marker(m, found, False)] for c, names in wanted.items()
    }
    return {condition: names for condition, names in present.items() if names}


def _unknown_marker(name: str, found: list[str]) -> str:
    hint = ""
    if name.lower().startswith("right") and {"left", "foot"} <= set(found):
        hint = (
            " Subjects a and f of dataset 1 have left and foot, and no right hand; the real "
            "subjects with one are b and g."
        )
    return (
        f"There is no marker {name!r}. The markers found are {quoted(found, 40)}. Name them "
        f"with --conditions, as in NAME=MARKER,NAME=MARKER.{hint}"
    )


def fixed_trials(
    runs: Sequence[Recording], conditions: Conditions, seconds: float
) -> tuple[list[list[Marker]], list[str]]:
    """Tile each run with markers of its own condition; returns as `marked_trials` does."""
    if conditions is None:
        conditions = [f"run{index}" for index in range(len(runs))]
    names = [conditions] if isinstance(conditions, str) else list(map(str, conditions))
    if isinstance(conditions, Mapping) or len(names) not in (1, len(runs)) or not all(names):
        raise ValueError(
            "With --fixed-length, markers are not used: give a list of one condition for each "
            f"of the {len(runs)} files, as in --conditions open,closed; got {conditions!r}."
        )
    tiled = []
    for run, name in zip(runs, names * len(runs), strict=False):
        if isinstance(run, mne.BaseEpochs):
            raise ValueError("--fixed-length needs continuous recordings; this is cut already.")
        step = max(1, round(seconds * run.info["sfreq"]))
        starts = range(0, max(run.n_times - step, 0) + 1, step)
        tiled.append([Marker(start, step, name) for start in starts])
    return tiled, list(dict.fromkeys(names))


def boundaries(raw: mne.io.BaseRaw) -> list[int]:
    """List the samples at which continuous stretches start and end."""
    inner = {m.start for m in annotation_markers(raw) if is_boundary(m.name)}
    return sorted({0, raw.n_times} | {start for start in inner if 0 < start < raw.n_times})


def usable_trials(
    raw: mne.io.BaseRaw,
    first_run: int,
    markers: list[Marker],
    tmin: float,
    tmax: float,
    notes: Notes,
) -> list[Trial]:
    """Keep the trials that lie whole within one continuous, unspoiled stretch.

    Each stretch that holds a trial is a run, numbered from `first_run`.
    """
    sfreq, edges = raw.info["sfreq"], np.array(boundaries(raw))
    spoilt = [
        m
        for m in annotation_markers(raw)
        if is_bad(m.name) and (m.length or not is_boundary(m.name))
    ]
    bad_from = np.array([m.start for m in spoilt])
    bad_to = bad_from + [max(m.length, 1) for m in spoilt]
    starts = np.array([marker.start for marker in markers], int) + round(tmin * sfreq)

    def fault(start: int) -> str | None:
        stop = start + round((tmax - tmin) * sfreq)
        if start < 0 or stop > raw.n_times:
            return "runs past an end of the recording"
        if ((start < edges) & (edges < stop)).any():
            return "crosses a boundary"
        touched = (bad_from < stop) & (start < bad_to)
        return f"overlaps {spoilt[touched.argmax()].name}" if touched.any() else None

    faults = list(map(fault, starts.tolist()))
    stretches = np.searchsorted(edges, starts, "right")
    used = np.unique(stretches[[reason is None for reason in faults]])
    runs = first_run + np.searchsorted(used[1:], stretches, "right")
    kept = []
    for marker, run, reason in zip(markers, runs.tolist(), faults, strict=True):
        period = marker.length / sfreq
        end = min(tmax, period) if period >= _SHORTEST_PERIOD else tmax
        trial = Trial(marker.name, run, marker.start / sfreq, max(end - tmin, 0))
        if reason:
            drop_trial(trial, reason, notes)
        else:
            kept.append(trial)
    return kept
