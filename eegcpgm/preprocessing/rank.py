"""How many distinct signals each recording holds, and which of them all recordings share.

Cleaning leaves fewer signals than channels. Removing a component by ICA turns the data x into
y = x - a (w x), for its pattern a and its filter w, so that w y = 0: the direction w is *empty*.
Interpolating a channel, or keeping some principal components, does the like.

Two recordings that were cleaned apart are empty in different directions. A spatial filter finds
those, and reports a change of 20 dB or more where no source has changed. So such recordings are
compared only through filters whose output is uncorrelated with the signals that any of them lacks.
If two lost the same pattern through different filters, or if each lost a signal that is
uncorrelated with its others, these filters give in both what they gave before the cleaning.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations, groupby
from typing import NamedTuple

import numpy as np
from scipy import linalg

from eegcpgm._notes import Notes
from eegcpgm.preprocessing.faults import Reader, Trial, chosen, some
from eegcpgm.spectra import WINDOW, Piece, cross_spectra, trial_spectra

CLEANED_APART = (
    "The recordings were cleaned apart, so only what all of them still hold is compared."
)
INCOMPARABLE = "incomparable"  # the notes' entry for recordings that share too few signals

_ENOUGH = 120  # seconds of a recording that are looked at
_LEAST = 20  # seconds; a shorter stretch may lack a signal by chance
_PAUSE = 10  # seconds, the least that `mne.concatenate_epochs` puts between two recordings
_FREQUENCIES = (2.0, 40.0)  # Hz, between drift and mains
_FILTERED_OUT = 1e-3  # of the strongest frequency; a weaker one is not raised to the others' level
# Of a channel's power. The faintest direction of untouched caps of up to 128 electrodes had 4e-4,
# and rounding leaves 1e-8 or less in an empty one.
_EMPTY = 3e-5
# Coarse rounding in a file can fill an empty direction further. It then still lies below a cliff,
# where the largest step between two of an untouched cap's faint directions was 40.
_CLIFF, _FAINT = 100, 0.01
_UNEVEN = 0.1  # of the largest weight; an interpolated channel's neighbours have more
_SAMPLES_PER_CHANNEL = 3  # with fewer, chance would empty some directions
# A direction that one recording lacks is this much weaker there than in the others, and weaker than
# `_BELOW_FLOOR` of their faint directions too. A rhythm that stops leaves the noise under it.
_WEAKER, _BELOW_FLOOR = 0.1, 0.5
# An average reference after the cleaning fills one empty direction in part. In 24 real subjects it
# left 0.11 to 0.16 of the other recording's power there, and other directions had 0.23 or more.
_HIDDEN = 0.2
_ROUNDING = 1e-9  # of the largest variance; single precision leaves 1e-14 in an empty direction
_FEWEST_SHARED = 3  # signals; a lag takes two, beside the reference


def covariance_of(pieces: Sequence[Piece]) -> np.ndarray | None:
    """Give the channels' covariance, in which all frequencies count alike; None from too little."""
    seconds = min(samples.shape[1] / sfreq for samples, sfreq in pieces)
    pieces = [pieces[index] for index in some(len(pieces), int(_ENOUGH / seconds) + 1)]
    windows = trial_spectra(pieces, [_FREQUENCIES], WINDOW).values
    values = windows.reshape(-1, *windows.shape[2:])
    values = values[np.isfinite(values).all(axis=(1, 2)) & values.any(axis=(1, 2))]
    if not len(values):
        return None
    squares = np.abs(values - values.mean(axis=1, keepdims=True)) ** 2
    by_frequency = np.median(squares.mean(axis=1), axis=0)
    is_held = by_frequency > _FILTERED_OUT * by_frequency.max()
    if len(values) * np.count_nonzero(is_held) < _SAMPLES_PER_CHANNEL * values.shape[1]:
        return None
    by_window = (squares[..., is_held] / by_frequency[is_held]).mean(axis=(1, 2))
    scales = np.outer(np.maximum(by_window, np.median(by_window)), by_frequency[is_held]) ** -0.5
    return cross_spectra(np.hstack(list(values[..., is_held] * scales[:, None]))).real / scales.size


def rank_of(covariance: np.ndarray) -> int:
    """Count the distinct signals. Any reference that is a sum of the channels takes one."""
    own = np.minimum(covariance.diagonal(), np.median(_centred_variances(covariance)))
    scales = np.where(own > 0, own, np.inf) ** -0.5  # so that a weak channel is not an empty one
    variances = np.linalg.eigvalsh(scales[:, None] * covariance * scales)[::-1]
    is_beyond_cliff = (variances[1:] * _CLIFF < variances[:-1]) & (variances[1:] < _FAINT)
    is_empty = (variances < _EMPTY) | np.r_[False, is_beyond_cliff]
    return int(is_empty.argmax()) if is_empty.any() else len(variances)


def is_mixed(covariance: np.ndarray) -> bool:
    """Tell whether cleaning has taken a signal.

    A reference, or a bridge between electrodes, takes one too. But the channels in its empty
    direction all have the same weight.
    """
    if (n_empty := len(covariance) - rank_of(covariance)) != 1:
        return n_empty > 1
    weights = np.abs(np.linalg.eigh(covariance)[1][:, 0])
    weights /= weights.max()
    return bool(np.minimum(weights, 1 - weights).max() > _UNEVEN)


def _centred_variances(covariance: np.ndarray) -> np.ndarray:
    """Give the channels' variances at the average reference."""
    return covariance.diagonal() - 2 * covariance.mean(axis=0) + covariance.mean()


def count_pauses(onsets: np.ndarray) -> np.ndarray:
    """Count the pauses before each trial, at which `mne.concatenate_epochs` may have joined two."""
    steps = np.diff(onsets, prepend=onsets[:1])
    return np.cumsum(np.abs(steps) > max(_PAUSE, 1.5 * np.median(steps[1:]) if steps.any() else 0))


class _Part(NamedTuple):
    """Trials that were cleaned alike."""

    trials: list[Trial]
    covariance: np.ndarray
    rank: int

    @property
    def conditions(self) -> set[str]:
        """The conditions that it has."""
        return {trial.condition for trial in self.trials}


def lacking_signals(read: Reader, trials: Sequence[Trial], notes: Notes) -> np.ndarray:
    """Find each recording's rank, and the filters (n, n_channels) of the signals that some lack.

    There are none if every two conditions share a recording, since they are then compared within
    it. The notes are told of both.
    """
    parts = _parts(read, trials, within_runs=True)
    # A muscle that rests for a block looks like a lack too, so only a loss of rank may part a run.
    if not parts or rank_of(_pooled(parts)) <= min(part.rank for part in parts):
        parts = _parts(read, trials, within_runs=False)
    recordings, n_channels = _joined(parts, across_conditions=False), len(read(0)[0])
    ranks = {name: own.rank for name, own in _named(recordings).items()}
    notes.preprocessing["ranks"] = ranks
    if low := [f"{rank} in {name}" for name, rank in ranks.items() if rank < n_channels - 1]:
        notes.tell(
            f"The {n_channels} channels hold fewer distinct signals, as after ICA or "
            f"interpolation. The rank is {', '.join(low)}."
        )
    held = [own.conditions for own in recordings]
    if all(any({*pair} <= own for own in held) for pair in combinations(set().union(*held), 2)):
        return np.zeros((0, n_channels))
    # What several recordings lack alike is one signal, and must count once.
    kinds = _named(_joined(recordings, across_conditions=True))
    if len(covariances := {name: own.covariance for name, own in kinds.items()}) < 2:
        return np.zeros((0, n_channels))

    empty = dict(zip(covariances, empty_directions(list(covariances.values())), strict=True))
    lacking = np.vstack(list(empty.values()))
    pooled = _pooled(recordings)
    n_held = np.linalg.matrix_rank(pooled, _ROUNDING * np.median(_centred_variances(pooled)))
    n_shared = min(n_held - len(lacking), *ranks.values())
    counts = ", ".join(f"{len(own)} in {name}" for name, own in empty.items() if len(own))
    fact = (
        "The recordings lack signals that the others have, as after each was cleaned by an ICA of "
        f"its own: {counts}."
    )
    remedy = "To compare all of them, clean a subject's recordings together, with one ICA."
    if len(lacking) and n_shared < _FEWEST_SHARED:
        notes.warn(
            f"{fact} They share too few to compare, so no difference between them can be shown. "
            f"{remedy}"
        )
        notes.preprocessing[INCOMPARABLE] = True
        return lacking[:0]
    if len(lacking):
        notes.tell(f"{fact} They are compared only in the {n_shared} that they share. {remedy}")
    return lacking


def _pooled(parts: Sequence[_Part]) -> np.ndarray:
    return np.average([part.covariance for part in parts], 0, [len(part.trials) for part in parts])


def _stretches(trials: Sequence[Trial], fewest: float, within_runs: bool) -> Iterator[list[int]]:
    """Part the trials by run, and by condition if those never take turns.

    `within_runs`, another file may also begin at a pause, or with a block of `fewest` trials.
    """
    order = sorted(range(len(trials)), key=lambda row: (trials[row].run, trials[row].onset))
    for _, run in groupby(order, lambda row: trials[row].run):
        rows = np.array(list(run))
        names = np.array([trials[row].condition for row in rows])
        turns = np.cumsum(np.r_[True, names[1:] != names[:-1]])
        is_blocked = turns[-1] == len(set(names)) or (
            within_runs and len(rows) >= turns[-1] * fewest
        )
        pauses = count_pauses(np.array([trials[row].onset for row in rows]))
        labels = turns * is_blocked + pauses * within_runs
        yield from (rows[labels == label].tolist() for label in np.unique(labels))


def _parts(read: Reader, trials: Sequence[Trial], within_runs: bool) -> list[_Part]:
    """Measure each stretch. A short one waits for the next with the same conditions."""
    samples, sfreq = read(0)
    fewest = _LEAST * sfreq / samples.shape[1]
    parts: list[_Part] = []
    waiting: dict[frozenset[str], list[int]] = {}

    def measured(rows: list[int]) -> bool:
        if (covariance := covariance_of([read(row) for row in rows])) is not None:
            parts.append(_Part(chosen(trials, np.array(rows)), covariance, rank_of(covariance)))
        return covariance is not None

    for stretch in _stretches(trials, fewest, within_runs):
        conditions = frozenset(trials[row].condition for row in stretch)
        rows = waiting.pop(conditions, []) + stretch
        if len(rows) < fewest or not measured(rows):
            waiting[conditions] = rows
    for conditions, rows in waiting.items():
        if not any(conditions <= part.conditions for part in parts):
            measured(rows)
    return parts


def _joined(parts: Sequence[_Part], across_conditions: bool) -> list[_Part]:
    """Join the parts of which neither lacks what the other has, such as those of one file."""
    joined: list[_Part] = []
    for part in parts:
        for index, other in enumerate(joined):
            pair = [other.covariance, part.covariance]
            may_join = across_conditions or other.conditions == part.conditions
            if may_join and not any(map(len, empty_directions(pair))):
                rank = min(other.rank, part.rank)
                joined[index] = _Part(other.trials + part.trials, _pooled([other, part]), rank)
                break
        else:
            joined.append(part)
    return joined


def _named(parts: Sequence[_Part]) -> dict[str, _Part]:
    """Name parts by their runs, and as far as need be by their condition and their start."""
    named: dict[str, _Part] = {}
    for part in parts:
        runs = sorted({trial.run for trial in part.trials})
        name = f"run {runs[0]}" if len(runs) == 1 else f"runs {', '.join(map(str, runs))}"
        if len(runs) == runs[-1] - runs[0] + 1 > 2:
            name = f"runs {runs[0]} to {runs[-1]}"
        name += f" ({part.trials[0].condition!r})" * (len(part.conditions) == 1)
        named[name + f" from {part.trials[0].onset:.0f} s" * (name in named)] = part
    return named


def empty_directions(covariances: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Give, for each recording, the filters (n, n_channels) of what it lacks and the others have.

    The channels keep their own reference, since a new one would hide one such direction.
    """
    each = np.array([own / np.median(_centred_variances(own)) for own in covariances])
    is_average = each.mean() < _EMPTY
    variances, vectors = np.linalg.eigh(each.mean(axis=0))
    basis = vectors[:, variances > _ROUNDING]  # what any holds; a filter can raise the faintest
    each, found = basis.T @ each @ basis, []
    for index, own in enumerate(each):
        others = np.delete(each, index, axis=0).mean(axis=0)
        ratios, filters = linalg.eigh(own, others + _ROUNDING * np.eye(len(own)))
        filters /= np.linalg.norm(filters, axis=0)
        levels = np.linalg.eigvalsh(others)
        floor = np.quantile(levels[levels > _EMPTY], 0.25)
        is_faint = np.einsum("cf,cd,df->f", filters, own, filters) < _BELOW_FLOOR * floor
        is_lacking = (ratios < _WEAKER) & is_faint
        if is_average and is_lacking.any():
            weakest = is_lacking.argmin()
            is_lacking[weakest] |= ratios[weakest] < _HIDDEN
        found.append((basis @ filters[:, is_lacking]).T)
    return found


def shared_part(lacking: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Give the matrix that keeps what all recordings hold of a band, at the average reference.

    `values` (..., n_channels, n_freqs) are all recordings' coefficients in the band. The matrix's
    output is the best linear estimate of the channels from the shared signals, so a source that is
    shared keeps its scalp pattern.
    """
    n_channels = lacking.shape[1]
    centring = np.eye(n_channels) - 1 / n_channels
    if not len(lacking):
        return centring
    covariance = cross_spectra(np.moveaxis(values, -2, 0).reshape(n_channels, -1)).real
    patterns = np.column_stack([covariance @ lacking.T, np.ones(n_channels)])
    shared = linalg.null_space((patterns / np.linalg.norm(patterns, axis=0)).T)
    precision = np.linalg.pinv(shared.T @ covariance @ shared, _ROUNDING, hermitian=True)
    return centring @ covariance @ shared @ precision @ shared.T
