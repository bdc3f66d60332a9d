"""Test the components' power against a value of each trial, such as reaction time."""

from collections.abc import Callable, Sequence

import mne
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from eegcpgm._checks import check_known, quoted, warn
from eegcpgm.coupling.design import non_overlapping, overlap_span
from eegcpgm.networks.courses import has_baseline
from eegcpgm.networks.records import bands_of
from eegcpgm.preprocessing.faults import warn_of_dropped
from eegcpgm.preprocessing.plan import usable_epochs
from eegcpgm.preprocessing.runs import align_runs
from eegcpgm.spectra import WINDOW, trial_spectra
from eegcpgm.stats.covariate import slope_test


def covariate_tests(
    parts: Sequence[mne.BaseEpochs],
    covariate: str | ArrayLike,
    aligned: Callable[[Sequence[mne.BaseEpochs]], tuple[np.ndarray, float]],
    filters: np.ndarray,
    bands: pd.Series,
    n_permutations: int,
    seed: int,
) -> pd.DataFrame:
    """Test some `filters`, whose `bands` are indexed by component. `aligned` gives the samples."""
    # 1. The usable trials, and their values.
    _require_alike(parts)
    given, runs = _values(parts, covariate), align_runs(parts, None, None, respell=False)
    n_dropped = len(runs.notes.dropped_trials)
    origins, places = usable_epochs(runs)
    warn_of_dropped(runs.notes, n_dropped)
    values = np.array([given[trial.given_row] for trial in origins])
    has_value = np.isfinite(values)
    if n_missing := np.count_nonzero(~has_value):
        warn(
            f"{n_missing} of {len(values)} trials have no value of the covariate, and are left out."
        )
    if len(set(values[has_value])) < 2:
        raise ValueError("The covariate must have two or more different values.")

    # 2. Their power, from the cue on, as in the tests between conditions.
    usable = [run[rows] for run, rows in zip(runs.recordings, places, strict=True) if rows]
    (trials, sfreq), times = aligned(usable), usable[0].times
    first = np.searchsorted(times, 0) if has_baseline(times[0], len(times) / sfreq) else 0
    wanted = [band for label in set(bands) for band in bands_of(label)]
    windows = trial_spectra([(trial[:, first:], sfreq) for trial in trials], wanted, WINDOW)
    power = np.zeros((len(trials), len(filters)))
    for label in set(bands):
        own = (bands == label).to_numpy()
        for band in bands_of(label):
            for each in (filters[own], filters[own].conj()):
                power[:, own] += (np.abs(each @ windows.band(band)) ** 2).sum(axis=(1, 3))
    is_flat = ~power.all(axis=1)
    if not len(candidates := np.flatnonzero(has_value & ~is_flat)):
        raise ValueError("Every trial with a value of the covariate is flat. Check the Epochs.")
    if is_flat.any():
        warn(f"{is_flat.sum()} of {len(values)} trials are flat, and are left out.")

    # 3. The test, of trials that share no samples, in order of time.
    span = overlap_span(origins, windows._replace(seconds=(len(times) - first) / sfreq))
    separate = non_overlapping(origins, candidates, span)
    rows = sorted(separate, key=lambda row: (origins[row].run, origins[row].onset))
    if n_overlapping := len(candidates) - len(rows):
        warn(f"{n_overlapping} trials overlap the one before, and are left out of this test.")
    design = pd.DataFrame([origins[row] for row in rows])
    conditions, numbers, onsets = (design[key].to_numpy() for key in ("condition", "run", "onset"))
    decibels = 10 * np.log10(power[rows])
    found = slope_test(decibels, values[rows], conditions, numbers, onsets, n_permutations, seed)
    table = bands.rename_axis("component").reset_index()
    if found is None:
        warn(
            "The covariate cannot be told from the conditions, the runs and slow drift, or it "
            "changes too seldom. Nothing is estimated, and every p-value is 1."
        )
        return table.assign(effect=np.nan, ci_low=np.nan, ci_high=np.nan, p_value=1.0)
    effect, low, high, p_values = found
    return table.assign(effect=effect, ci_low=low, ci_high=high, p_value=p_values)


def _require_alike(parts: Sequence[mne.BaseEpochs]) -> None:
    """Require that the cue is at the same sample of all trials."""
    starts = [part.tmin for part in parts]
    if np.ptp(starts) > 0.5 / parts[0].info["sfreq"]:
        raise ValueError(
            f"The Epochs start at different times, from {min(starts):g} to {max(starts):g} s, so "
            "their power cannot be compared. Crop them alike."
        )


def _values(
    parts: Sequence[mne.BaseEpochs], covariate: str | ArrayLike
) -> dict[tuple[int, int] | None, float]:
    """Give each epoch's value, by its item of the list and its row."""
    rows = [(item, row) for item, part in enumerate(parts) for row in range(len(part.events))]
    if isinstance(covariate, str):
        for part in parts:
            if part.metadata is None:
                raise ValueError(
                    f"The Epochs have no metadata, and so no column {covariate!r}. Set "
                    "epochs.metadata, or pass a number for each trial."
                )
            check_known("column", covariate, list(map(str, part.metadata)))
        column = pd.concat([part.metadata[covariate] for part in parts])
    elif isinstance(covariate, list | tuple) and len(parts) == len(covariate) < len(rows):
        pieces = [np.ravel(each) for each in covariate]
        for item, (part, piece) in enumerate(zip(parts, pieces, strict=True)):
            if len(piece) != len(part.events):
                raise ValueError(
                    f"Item {item} of the list has {len(part.events)} trials, but {len(piece)} "
                    "values of the covariate."
                )
        column = pd.Series(np.concatenate(pieces))
    else:
        column = pd.Series(np.ravel(covariate))
    if len(column) != len(rows):
        raise ValueError(
            f"There are {len(rows)} trials, but the covariate has {len(column)} values."
        )
    if column.dtype.kind == "m":
        column = column.dt.total_seconds()
    numbers = pd.to_numeric(column.astype(object), errors="coerce").astype(float)
    if len(texts := set(column[numbers.isna() & column.notna()]) - {"", "n/a"}):
        raise ValueError(
            f"The covariate must be a number, but it holds {quoted(sorted(map(str, texts)), 3)}. "
            "To compare categories, make them conditions."
        )
    return dict(zip(rows, numbers, strict=True))
