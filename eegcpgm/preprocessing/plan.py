"""Decide which trials to cut, before any sample is read."""

from collections.abc import Mapping
from typing import NamedTuple

import mne
import numpy as np

from eegcpgm._checks import MAX_TRIALS, check_limit, check_positive
from eegcpgm.io.recordings.reader import Recording
from eegcpgm.preprocessing.blocks import block_trials, fixed_trials, tell_of_long_blocks
from eegcpgm.preprocessing.faults import REPEATED, Trial, drop_trial, require_trials
from eegcpgm.preprocessing.origins import epoch_origins
from eegcpgm.preprocessing.repeats import some_epochs
from eegcpgm.preprocessing.runs import Runs
from eegcpgm.preprocessing.trials import (
    PAST_AN_END,
    Conditions,
    Cue,
    Part,
    epoch_flaws,
    flag_cut_off,
    marked_trials,
    usable_trials,
)

Span = tuple[float | None, float | None]

_TRIAL_SECONDS = 4.0
_FEWEST_CYCLES = 2


class Plan(NamedTuple):
    """The trials that lie whole within the recordings."""

    trials: list[Trial]
    places: list[list[int]]  # for each recording, its markers' samples or its epochs' indices
    conditions: list[str]  # in the user's order
    tmin: float
    tmax: float
    blocks: Span | None  # the part of each marker's period that was cut into trials
    hint: str  # for the error, should a condition be left with no trial


def plan_trials(
    runs: Runs,
    conditions: Conditions,
    span: Span,
    fixed_length: float | None,
    sfreq: float,
    fmax: float,
) -> Plan:
    """Turn the arguments of `make_epochs` into trials; `sfreq` is the rate that they will have."""
    recordings, notes = runs.recordings, runs.notes
    already_cut, blocks = isinstance(recordings[0], mne.BaseEpochs), None
    if fixed_length is not None:
        check_positive("fixed_length", fixed_length)
        if already_cut:
            raise ValueError("--fixed-length needs continuous recordings; this is cut already.")
        if isinstance(conditions, Mapping):
            blocks, span = _block_span(*span), (None, None)
    tmin, tmax = _trial_span(recordings, *span, fixed_length or _TRIAL_SECONDS)
    seconds = round((tmax - tmin) * sfreq) / sfreq
    longest = _require_length(recordings, seconds, fmax)
    if fixed_length is None:
        cues, order = marked_trials(recordings, conditions, notes)
        if not already_cut:
            cues = [flag_cut_off(*pair, tmax) for pair in zip(recordings, cues, strict=True)]
            tell_of_long_blocks(recordings, cues, tmin, tmax, notes)
    elif blocks is None:
        cues, order = fixed_trials(recordings, runs.labels or conditions, fixed_length)
    else:
        cues, order = block_trials(recordings, conditions, fixed_length, blocks, notes)
    check_limit("trials", sum(map(len, cues)), MAX_TRIALS)
    if already_cut:
        trials, places = usable_epochs(runs, cues, (tmin, seconds))
    else:
        trials, places = _in_raws(runs, cues, tmin, tmin + seconds)
    hint = ""
    if any(record["reason"] == PAST_AN_END for record in notes.dropped_trials):
        hint = f"The recording lasts {longest:g} s, which may be too short for its markers. "
    if not trials:
        require_trials(order, trials, notes, hint)
    return Plan(trials, places, order, tmin, tmax, blocks, hint)


def _block_span(tmin: float | None, tmax: float | None) -> Span:
    start, end = float(tmin or 0), None if tmax is None else float(tmax)
    if not np.isfinite([start, end or 0]).all() or (end is not None and end <= start):
        raise ValueError(f"--tmax must come after --tmin; got {tmin} to {tmax} s.")
    return start, end


def _trial_span(
    recordings: list[Recording], tmin: float | None, tmax: float | None, length: float
) -> tuple[float, float]:
    """Fill in and check the trial's start and end."""
    first, last = 0.0, length
    if already_cut := isinstance(recordings[0], mne.BaseEpochs):
        first = max(run.tmin for run in recordings)
        last = min(run.tmax + 1 / run.info["sfreq"] for run in recordings)
    start, end = float(first if tmin is None else tmin), float(last if tmax is None else tmax)
    if not 0 < round((end - start) * recordings[0].info["sfreq"], 0) < np.inf:
        raise ValueError(f"--tmax must come after --tmin; got {start:g} to {end:g} s.")
    if already_cut and (start < first - 1e-6 or end > last + 1e-6):
        raise ValueError(
            f"The epochs span {first:g} to {last:g} s, which does not hold {start:g} to {end:g} "
            "s. Change --tmin and --tmax, or leave them out."
        )
    return start, end


def _require_length(recordings: list[Recording], seconds: float, fmax: float) -> float:
    """Give the seconds of the longest continuous recording or epoch, if that is enough."""
    if isinstance(recordings[0], mne.BaseEpochs):
        longest = max(len(run.times) / run.info["sfreq"] for run in recordings)
        if longest * fmax < _FEWEST_CYCLES:
            raise ValueError(
                f"The epochs are too short to analyse: each lasts {longest:g} s, under "
                f"{_FEWEST_CYCLES} cycles at {fmax:g} Hz. Give longer epochs, or the recording "
                "that they were cut from."
            )
    elif (longest := max(run.n_times / run.info["sfreq"] for run in recordings)) < seconds:
        raise ValueError(
            f"The recording is too short to analyse: it lasts {longest:g} s, so every trial of "
            f"{seconds:g} s {PAST_AN_END}. Give a longer one, or shorten the trials (--tmax or "
            "--fixed-length)."
        )
    return longest


def usable_epochs(
    runs: Runs, cues: list[list[Cue]] | None = None, part: Part | None = None
) -> tuple[list[Trial], list[list[int]]]:
    """Give the trials of Epochs that have no flaw, and their rows in each; record the others.

    `cues` choose and rename the epochs, and `part` narrows them. None takes all as they are.
    """
    trials: list[Trial] = []
    planned: list[Trial] = []
    places: list[list[int]] = []
    for index, epochs in enumerate(runs.recordings):
        places.append([])
        origins, flaws = epoch_origins(epochs, planned, runs.notes), epoch_flaws(epochs, part)
        names = None if cues is None else {cue.start: cue.name for cue in cues[index]}
        for row, (trial, given) in enumerate(zip(origins, runs.given[index], strict=True)):
            trial = trial._replace(original_index=given.original_index, given_row=given.row)
            if names is not None and epochs.events[row, 2] in epochs.event_id.values():
                if row not in names:
                    continue
                trial = trial._replace(condition=names[row])
            planned.append(trial._replace(duration=part[1]) if part else trial)
            for repeat in given.repeats:
                drop_trial(trial._replace(original_index=repeat), REPEATED, runs.notes)
            if flaw := flaws[row]:
                drop_trial(planned[-1], flaw, runs.notes)
            else:
                trials.append(planned[-1])
                places[-1].append(row)
    return trials, places


def without_flaws(runs: Runs, part: Part | None = None) -> Runs:
    """Leave the epochs that have a flaw out of what is measured, as a Raw's bad spans are."""
    if not isinstance(runs.recordings[0], mne.BaseEpochs):
        return runs
    sound = {
        index: some_epochs(epochs, rows)
        for index, epochs in enumerate(runs.recordings)
        if (rows := [row for row, flaw in enumerate(epoch_flaws(epochs, part)) if not flaw])
    }
    return Runs(list(sound.values()), runs.names, [runs.picks[i] for i in sound], runs.notes)


def _in_raws(
    runs: Runs, cues: list[list[Cue]], tmin: float, tmax: float
) -> tuple[list[Trial], list[list[int]]]:
    trials, places, first_run, n_planned = [], [], 0, 0
    for raw, chosen in zip(runs.recordings, cues, strict=True):
        found = usable_trials(raw, first_run, n_planned, chosen, tmin, tmax, runs.notes)
        n_planned += len(chosen)
        first_run = 1 + max((trial.run for trial in found), default=first_run)
        trials += found
        places.append([round(trial.onset * raw.info["sfreq"]) for trial in found])
    return trials, places
