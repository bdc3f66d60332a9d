"""Drop what holds no signal: first channels that mostly do not, then single trials."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias, TypeVar

import mne
import numpy as np

from eegcpgm._checks import quoted
from eegcpgm._notes import Notes
from eegcpgm.preprocessing.channels import require_channels
from eegcpgm.preprocessing.padding import constant_spans, longest_held

#: Gives a trial by its row, as (n_channels, n_times), and its sampling rate.
Reader: TypeAlias = Callable[[int], tuple[np.ndarray, float]]

_Item = TypeVar("_Item")

CLEANED = "artefact: "  # starts the reason of a trial that the user asked to have left out
REPEATED = "repeats another epoch"
_FLAT = 1e-9  # of the typical range: what rounding leaves of a filtered constant
_STUCK = 2.5  # one channel must be constant so many times longer than most must be together


class Trial(NamedTuple):
    """Where a trial comes from."""

    condition: str
    run: int  # a continuous stretch of a recording
    onset: float  # of its marker, in seconds from the start of the recording
    duration: float  # seconds of the trial that its marker's period covers
    original_index: int | None = None  # see `make_epochs`; results of formats 1 to 3 have none
    given_row: tuple[int, int] | None = None  # see `Design.given_rows`


class Vitals(NamedTuple):
    """Whether unfiltered trials hold a signal. Each array is (n_trials, n_channels)."""

    spread: np.ndarray  # see `ranges`
    held: np.ndarray  # see `longest_held`

    @classmethod
    def join(cls, parts: Sequence["Vitals"]) -> "Vitals":
        """Put the trials of several runs together."""
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def epoch_vitals(trial: np.ndarray, info: mne.Info) -> Vitals:
    """Measure one trial, shape (n_channels, n_times), without its surroundings."""
    spans = constant_spans(trial, info)
    held = longest_held(spans, 0, trial.shape[1], len(trial), info["sfreq"])
    return Vitals(ranges(trial)[None], held[None])


def ranges(data: np.ndarray) -> np.ndarray:
    """Give the peak-to-peak range along the last axis; NaN where a sample is not finite."""
    with np.errstate(invalid="ignore"):
        spread = np.ptp(data, axis=-1)
    return np.where(np.isfinite(spread), spread, np.nan)


def some(count: int, most: int) -> list[int]:
    """Choose up to `most` of `count` indices, evenly spread."""
    return [round(i * (count - 1) / max(min(count, most) - 1, 1)) for i in range(min(count, most))]


def chosen(items: Sequence[_Item], indices: np.ndarray) -> list[_Item]:
    """Index a list with an array."""
    return [items[index] for index in indices]


def narrowed(read: Reader, rows: np.ndarray, channels: np.ndarray) -> Reader:
    """Give a reader of some of the trials and channels."""

    def read_narrowed(row: int) -> tuple[np.ndarray, float]:
        samples, sfreq = read(rows[row])
        return samples if len(channels) == len(samples) else samples[channels], sfreq

    return read_narrowed


def drop_trial(trial: Trial, reason: str, notes: Notes) -> None:
    """Record that a trial is left out."""
    where = {"condition": trial.condition, "run": trial.run, "onset": round(trial.onset, 4)}
    notes.dropped_trials.append(where | {"original_index": trial.original_index, "reason": reason})


def flat_signals(spread: np.ndarray) -> np.ndarray:
    """Tell which of the `ranges` are next to nothing."""
    return spread <= _FLAT * (np.median(spread[spread > 0]) if (spread > 0).any() else 0)


def _faults(vitals: Vitals) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Tell where signals fail, which channels ever vary, and which trials hold padding."""
    empty = np.isnan(vitals.spread) | flat_signals(vitals.spread)
    alive = ~empty.all(axis=0)
    padded = 2 * (vitals.held[:, alive] > 0).sum(axis=1) > alive.sum()
    return empty | (vitals.held >= _STUCK), alive, padded


def live_channels(
    vitals: Vitals, runs: np.ndarray, names: Sequence[str], notes: Notes
) -> np.ndarray:
    """Keep a channel unless it is faulty in most trials, or throughout a run of three or more.

    Trials in which most channels fail are not held against any channel.
    """
    faulty, alive, padded = _faults(vitals)
    fair = ~padded & (2 * faulty[:, alive].sum(axis=1) < alive.sum())
    dead = ~alive | (2 * faulty[fair].sum(axis=0) > fair.sum())
    for run in np.unique(runs):
        if len(inside := faulty[fair & (runs == run)]) >= 3:
            dead |= inside.all(axis=0)
    mostly_flat = faulty.sum(axis=0) >= 2 * np.isnan(vitals.spread).sum(axis=0)
    for reason, which in {"flat or stuck": mostly_flat, "NaN or infinite": ~mostly_flat}.items():
        if lost := [names[index] for index in np.flatnonzero(dead & which).tolist()]:
            notes.dropped_channels |= dict.fromkeys(lost, reason)
            notes.warn(f"Dropped channels that are {reason}: {quoted(lost, 40)}.")
    require_channels(int(np.count_nonzero(~dead)), notes)
    return np.flatnonzero(~dead)


def screen(
    vitals: Vitals, trials: Sequence[Trial], names: Sequence[str], notes: Notes
) -> tuple[np.ndarray, np.ndarray]:
    """Choose the trials and the channels to keep."""
    nodes = live_channels(vitals, np.array([trial.run for trial in trials]), names, notes)
    faulty, _, padded = _faults(vitals)
    faulty, flat = faulty[:, nodes], flat_signals(vitals.spread)[:, nodes]
    spoiled = padded | faulty.any(axis=1)
    for index in np.flatnonzero(spoiled).tolist():
        channel = nodes[faulty[index].argmax()]
        if np.isnan(vitals.spread[index, channel]):
            reason = f"NaN or infinite samples in {names[channel]}"
        elif padded[index] and not flat[index].all():
            reason = "flat in most channels: constant padding or a dropout"
        else:
            reason = f"flat signal in {names[channel]}"
        drop_trial(trials[index], reason, notes)
    return np.flatnonzero(~spoiled), nodes


def _count_dropped(records: Sequence[dict]) -> str:
    """Count dropped trials by their reason, in words."""
    counts = Counter(record["reason"] for record in records)
    return "; ".join(f"{reason}: {count}" for reason, count in counts.most_common(8))


def warn_of_dropped(notes: Notes, n_known: int) -> None:
    """Count the trials that were dropped after the first `n_known`, unless they have a notice."""
    told = CLEANED, REPEATED
    if dropped := [r for r in notes.dropped_trials[n_known:] if not r["reason"].startswith(told)]:
        notes.warn(f"Dropped {len(dropped)} of the trials ({_count_dropped(dropped)}).")


def present_or_warn(conditions: Sequence[str], trials: Sequence[Trial], notes: Notes) -> list[str]:
    """Keep the conditions that have a trial, and name the others."""
    present = {trial.condition for trial in trials}
    if empty := [name for name in conditions if name not in present]:
        notes.warn(f"These conditions have no trial, and are left out: {quoted(empty)}.")
    return [name for name in conditions if name in present]


def require_trials(
    conditions: Sequence[str], kept: Sequence[Trial], notes: Notes, hint: str = ""
) -> None:
    """Require a trial in each condition, and say why there is none."""
    for condition in conditions:
        if all(trial.condition != condition for trial in kept):
            why = _count_dropped([r for r in notes.dropped_trials if r["condition"] == condition])
            raise ValueError(
                f"No trial of the condition {condition!r} is left ({why or 'it had none'}). "
                f"{hint}Check --tmin, --tmax, --reject and --clean, or leave the condition out."
            )
