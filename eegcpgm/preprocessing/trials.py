"""Where trials lie: from markers and conditions to spans of samples."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from typing import NamedTuple, TypeAlias

import mne
import numpy as np

from eegcpgm._checks import quoted
from eegcpgm._notes import Notes
from eegcpgm.io.recordings.events import class_markers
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
from eegcpgm.preprocessing.origins import event_rate

Conditions: TypeAlias = Mapping[str, str | int | Sequence[str | int]] | Sequence[str] | None
Part: TypeAlias = tuple[float, float]  # of an epoch: its start and its length, in seconds

PAST_AN_END = "runs past an end of the recording"
_MAX_DEFAULT_CONDITIONS = 12
_TOO_SHORT = 12  # seconds
_FOR_EVER = 1e9  # seconds, for an annotation with no end; no recording lasts 30 years
SHORTEST_PERIOD = 1.0  # seconds; a briefer marker is a cue, and says nothing of the trial's end


class Cue(NamedTuple):
    """A marker that asks for a trial, in samples. In Epochs, `start` is the epoch's index."""

    start: int
    length: int
    name: str  # of the condition
    flaw: str | None = None  # why it can give no trial


def _usable(markers: list[Marker]) -> list[Marker]:
    return [m for m in markers if not (is_bad(m.name) or is_boundary(m.name))]


def _markers(
    runs: Sequence[Recording], named: bool, notes: Notes | None = None
) -> list[list[Marker]]:
    """List each run's markers. In Epochs, a marker's start is the index of its epoch."""
    if isinstance(runs[0], mne.BaseEpochs):
        require_names(runs)
        return [_epoch_markers(run) for run in runs]
    markers = list(map(_usable, class_markers(runs, None if named else _MAX_DEFAULT_CONDITIONS)))
    for run, found in zip(runs, markers, strict=True):
        if named or not found:
            found += stim_markers(run, notes, buttons=named)
    return markers


def require_names(runs: Sequence[mne.BaseEpochs]) -> None:
    """Refuse Epochs of which none has a condition."""
    codes = sorted({code for run in runs for code in run.events[:, 2].tolist()})
    if codes and not any(map(_epoch_markers, runs)):
        raise ValueError(
            f"The event_id of the Epochs names none of their event codes ({quoted(map(str, codes))}"
            f"). Give each condition its code, as in epochs.event_id = {{'rest': {codes[0]}}}."
        )


def _epoch_markers(epochs: mne.BaseEpochs) -> list[Marker]:
    names = {code: name for name, code in epochs.event_id.items()}
    codes = enumerate(epochs.events[:, 2])
    return [Marker(index, 0, names[code]) for index, code in codes if code in names]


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
) -> tuple[list[list[Cue]], list[str]]:
    """Give each run's markers, renamed by condition, and the conditions in the user's order."""
    markers = _markers(runs, conditions is not None, notes)
    found = sorted({marker.name for run in markers for marker in run})
    if not found:
        raise ValueError(_no_markers(runs))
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
    counts = Counter(marker.name for run in markers for marker in run)
    _warn_of_spellings(counts, condition_of, conditions is not None, notes)
    chosen = []
    for index, run in enumerate(markers):
        listed = [
            Cue(m.start, m.length, condition_of[m.name]) for m in run if m.name in condition_of
        ]
        distinct = {(m.start, m.name): m for m in sorted(listed)}
        if repeated := len(listed) - len(distinct):
            notes.warn(f"Run {index}: {repeated} markers repeat one at the same sample; kept once.")
        if shared := len(distinct) - len({start for start, _ in distinct}):
            notes.warn(f"Run {index}: {shared} trials are marked for two conditions, and in both.")
        if not distinct:
            notes.warn(f"Run {index} has none of the markers, and adds no trial.")
        chosen.append(list(distinct.values()))
    return chosen, list(wanted)


def _plainly(name: str) -> str:
    """Spell a marker without case, separators beside letters, leading zeros or a closing ".0"."""
    name = re.sub(r"\.0*$", "", unicodedata.normalize("NFKC", name).casefold().strip())
    name = re.sub(r"(?<=[a-z])[\s_.-]+(?=[a-z])|(?<=[a-z])[\s_]+|[\s_]+(?=[a-z])", "", name)
    return re.sub(r"(?<![\d.])0+(?=\d)", "", name)


def _warn_of_spellings(
    counts: Counter[str], condition_of: dict[str, str], named: bool, notes: Notes
) -> None:
    """Name the markers that look like a more frequent or a chosen one, and are kept apart."""
    used = {_plainly(name): name for name in sorted(condition_of, key=counts.__getitem__)}
    for name, count in counts.items():
        if named and name in condition_of:
            continue
        plain = _plainly(name)
        numbers = re.findall(r"-?\d+", plain)
        frequent = [
            key
            for key, other in used.items()
            if counts[other] >= 4 * count
            and abs(len(key) - len(plain)) <= 1
            and re.findall(r"-?\d+", key) == numbers
        ]
        if used.get(plain, name) != name:
            say, other = notes.warn, used[plain]
        elif slips := get_close_matches(plain, frequent, 1, 0.75):
            say, other = notes.tell, used[slips[0]]
        else:
            continue
        condition = condition_of[other]
        say(
            f"The marker {name!r} ({count} of them) looks like {other!r}, but is "
            f"{'left out' if name not in condition_of else 'a condition of its own'}. If they are "
            f"the same, give both: --conditions {condition}={other},{condition}={name}."
        )


def present_conditions(
    runs: Sequence[Recording], wanted: dict[str, list[str]]
) -> dict[str, list[str]]:
    """Narrow {condition: markers} to the markers that the runs have."""
    found = {marker.name for run in _markers(runs, named=True) for marker in run}
    present = {
        c: [m for m in names if match_marker(m, found, False)] for c, names in wanted.items()
    }
    return {condition: names for condition, names in present.items() if names}


def _no_markers(runs: Sequence[mne.io.BaseRaw]) -> str:
    seconds = sum(len(run.times) / run.info["sfreq"] for run in runs)
    hint = f" But {seconds:g} s are too short for more than a trial or two."
    return (
        "No markers were found in annotations, a stim channel or an events table (--events). "
        "To cut the recording into equal trials, with each file as a condition, use "
        f"--fixed-length SECONDS (fixed_length= in Python).{hint if seconds < _TOO_SHORT else ''}"
    )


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


def boundaries(raw: mne.io.BaseRaw) -> list[int]:
    """List the samples at which continuous stretches start and end."""
    inner = {m.start for m in annotation_markers(raw) if is_boundary(m.name)}
    return sorted({0, raw.n_times} | {start for start in inner if 0 < start < raw.n_times})


def _epoch_annotations(epochs: mne.BaseEpochs) -> tuple[list[Marker], float]:
    """List the boundaries and bad spans in the samples that the events count, and their rate."""
    found = [
        (each["onset"], np.nan_to_num(each["duration"], posinf=_FOR_EVER), str(each["description"]))
        for each in epochs.annotations or ()
        if is_bad(each["description"]) or is_boundary(each["description"])
    ]
    rate = event_rate(epochs) if found else epochs.info["sfreq"]
    return [Marker(round(at * rate), round(span * rate), name) for at, span, name in found], rate


def epoch_boundaries(epochs: mne.BaseEpochs) -> list[list[int]]:
    """List, for each epoch, the samples at which its continuous stretches start and end."""
    (markers, rate), n_times = _epoch_annotations(epochs), len(epochs.times)
    edges = np.array([m.start for m in markers if is_boundary(m.name)])
    starts, step = epochs.events[:, 0] + round(epochs.tmin * rate), rate / epochs.info["sfreq"]
    inner = (np.rint((edges - start) / step).clip(0, n_times).astype(int) for start in starts)
    return [sorted({0, n_times, *own.tolist()}) for own in inner]


def epoch_flaws(epochs: mne.BaseEpochs, part: Part | None) -> list[str | None]:
    """Say why each epoch, or a `part` of it, can give no trial, if so."""
    tmin, seconds = part or (epochs.tmin, len(epochs.times) / epochs.info["sfreq"])
    markers, rate = _epoch_annotations(epochs)
    spoiled = _spoiled(markers, epochs.events[:, 0] + round(tmin * rate), round(seconds * rate))
    named = set(epochs.event_id.values())
    return [
        reason if code in named else f"event_id has no name for its code {code}"
        for code, reason in zip(epochs.events[:, 2], spoiled, strict=True)
    ]


def _spoiled(markers: list[Marker], starts: np.ndarray, length: int) -> list[str | None]:
    """Name what the annotations hold against each trial of `length` samples, if anything."""
    edges = np.array([m.start for m in markers if is_boundary(m.name)])
    bad = [m for m in markers if is_bad(m.name) and (m.length or not is_boundary(m.name))]
    bad_from = np.array([m.start for m in bad])
    bad_to = bad_from + [max(m.length, 1) for m in bad]

    def reason(start: int) -> str | None:
        if ((start < edges) & (edges < start + length)).any():
            return "crosses a boundary"
        touched = (bad_from < start + length) & (start < bad_to)
        return f"overlaps {bad[touched.argmax()].name}" if touched.any() else None

    return list(map(reason, starts.tolist()))


def flag_cut_off(raw: mne.io.BaseRaw, cues: list[Cue], tmax: float) -> list[Cue]:
    """Flag a period that began before the recording, which MNE moves to the first sample.

    It is shorter than the others of its condition, where those all last equally long.
    """
    sfreq = raw.info["sfreq"]

    def cut_off(cue: Cue) -> bool:
        others = [
            c.length for c in cues if c.name == cue.name and 0 < c.start < raw.n_times - c.length
        ]
        regular = bool(others) and max(others) <= 1.05 * min(others)
        shorter = regular and cue.length < 0.97 * min(others) - 1
        return shorter and (raw.first_samp > 0 or cue.length < tmax * sfreq <= min(others))

    flaw = "its marker is cut off by the start of the recording"
    return [cue._replace(flaw=flaw) if cue.start == 0 and cut_off(cue) else cue for cue in cues]


def usable_trials(
    raw: mne.io.BaseRaw,
    first_run: int,
    first_index: int,
    cues: list[Cue],
    tmin: float,
    tmax: float,
    notes: Notes,
) -> list[Trial]:
    """Keep the trials that lie whole within one continuous, unspoiled stretch.

    Each stretch that holds a trial is a run, numbered from `first_run`. The cues are numbered from
    `first_index`.
    """
    sfreq, edges = raw.info["sfreq"], np.array(boundaries(raw))
    starts = np.array([cue.start for cue in cues], int) + round(tmin * sfreq)
    length = round((tmax - tmin) * sfreq)

    def fault(cue: Cue, start: int, spoiled: str | None) -> str | None:
        if cue.flaw or cue.start < 0:
            return cue.flaw or "its onset is before the start of the recording"
        return PAST_AN_END if start < 0 or start + length > raw.n_times else spoiled

    spoiled = _spoiled(annotation_markers(raw), starts, length)
    faults = list(map(fault, cues, starts.tolist(), spoiled))
    stretches = np.searchsorted(edges, starts, "right")
    used = np.unique(stretches[[reason is None for reason in faults]])
    runs = first_run + np.searchsorted(used[1:], stretches, "right")
    kept = []
    for row, (cue, run, reason) in enumerate(zip(cues, runs.tolist(), faults, strict=True)):
        period = cue.length / sfreq
        end = min(tmax, period) if period >= SHORTEST_PERIOD else tmax
        trial = Trial(cue.name, run, cue.start / sfreq, max(end - tmin, 0), first_index + row)
        if reason:
            drop_trial(trial, reason, notes)
        else:
            kept.append(trial)
    return kept
