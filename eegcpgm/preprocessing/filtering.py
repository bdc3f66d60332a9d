"""Align and band-pass the runs, and cut their trials, a few channels at a time to spare memory."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import mne
import numpy as np
from scipy import fft

from eegcpgm._checks import check_memory
from eegcpgm._parallel import in_threads
from eegcpgm.io.recordings.reader import Recording
from eegcpgm.preprocessing.delays.shift import advance
from eegcpgm.preprocessing.faults import Reader, Vitals, ranges
from eegcpgm.preprocessing.padding import blank_steps, constant_spans, longest_held
from eegcpgm.preprocessing.runs import Runs
from eegcpgm.preprocessing.trials import boundaries, epoch_boundaries

_BLOCK_VALUES = 2**21
_CACHE_VALUES = 2**16  # what fits the processor's cache


class Cut(NamedTuple):
    """How trials are filtered and cut."""

    fmin: float
    fmax: float
    tmin: float
    n_times: int
    sfreq: float

    def length(self, run: Recording) -> int:
        """Count a trial's samples at the run's own rate."""
        return round(self.n_times * run.info["sfreq"] / self.sfreq)

    def offset(self, run: Recording) -> int:
        """Count the samples to a trial's start, from its marker or the start of its epoch."""
        zero = run.tmin if isinstance(run, mne.BaseEpochs) else 0
        return round((self.tmin - zero) * run.info["sfreq"])


def cut_runs(
    runs: Runs, places: list[list[int]], cut: Cut, delays: np.ndarray, band_passes: set[bool]
) -> tuple[dict[bool, np.ndarray], Vitals, Reader]:
    """Give the trials of all runs, their vitals, and a way to read them as they were recorded.

    `places` holds, for each run, the samples of its markers or the indices of its epochs, and
    `delays` the seconds by which to advance the channels. The trials come band-passed (True), with
    all their frequencies (False), or both, as `band_passes` asks.
    """
    counts = list(map(len, places))
    check_memory("The trials", sum(counts) * len(runs.names) * cut.n_times)
    data = {key: np.empty((sum(counts), len(runs.names), cut.n_times)) for key in band_passes}
    sources = list(zip(runs.recordings, runs.picks, places, strict=True))
    ends = np.cumsum(counts)

    def fill(index: int) -> Vitals:
        run, picks, found = sources[index]
        cut_run = _cut_epochs if isinstance(run, mne.BaseEpochs) else _cut_raw
        out = _part(data, np.s_[ends[index] - len(found) : ends[index]])
        return cut_run(run, picks, found, delays, cut, out)

    with mne.use_log_level("error"):  # the threads would restore each other's levels
        vitals = in_threads(fill, range(len(sources)))
    trials = [(run, picks, place) for run, picks, found in sources for place in found]

    def read(row: int) -> tuple[np.ndarray, float]:
        run, picks, place = trials[row]
        start, stop = cut.offset(run), cut.offset(run) + cut.length(run)
        if isinstance(run, mne.BaseEpochs):
            samples = run.get_data(copy=False, verbose="error")[place, picks, start:stop]
        else:
            samples = run.get_data(np.array(picks), place + start, place + stop)
        return samples, run.info["sfreq"]

    return data, Vitals.join(vitals), read


def _part(out: Mapping[bool, np.ndarray], index: slice | tuple) -> dict[bool, np.ndarray]:
    return {key: trials[index] for key, trials in out.items()}


def _cut_raw(
    raw: mne.io.BaseRaw,
    picks: list[int],
    markers: Sequence[int],
    delays: np.ndarray,
    cut: Cut,
    out: Mapping[bool, np.ndarray],
) -> Vitals:
    """Fill `out` (n_trials, n_picks, n_times), each stretch between boundaries on its own."""
    starts, edges = np.array(markers, int) + cut.offset(raw), boundaries(raw)
    vitals = np.empty((2, len(markers), len(picks)))
    step = max(1, _BLOCK_VALUES // raw.n_times)
    for first in range(0, len(picks), step):
        rows = slice(first, first + step)
        block = np.array(raw.get_data(picks[rows], verbose="error"), float)
        for begin, end in pairwise(edges):
            inside = slice(*np.searchsorted(starts, [begin, end]))
            if len(found := starts[inside] - begin):
                stretch, own = block[:, begin:end], _part(out, np.s_[inside, rows])
                vitals[:, inside, rows] = _cut(stretch, raw, found, delays[rows], cut, own)
    return Vitals(*vitals)


def _cut_epochs(
    epochs: mne.BaseEpochs,
    picks: list[int],
    indices: Sequence[int],
    delays: np.ndarray,
    cut: Cut,
    out: Mapping[bool, np.ndarray],
) -> Vitals:
    """Fill `out`, each epoch on its own, and only as far as a boundary beside its trial."""
    data, start = epochs.get_data(copy=False, verbose="error"), cut.offset(epochs)
    stop, edges = start + cut.length(epochs), epoch_boundaries(epochs)
    vitals = np.empty((2, len(indices), len(picks)))
    for row, index in enumerate(indices):
        begin = max((edge for edge in edges[index] if edge <= start), default=0)
        end = min((edge for edge in edges[index] if edge >= stop), default=None)
        signal, own = np.array(data[index, picks, begin:end], float), _part(out, np.s_[row, None])
        vitals[:, [row]] = _cut(signal, epochs, np.array([start - begin]), delays, cut, own)
    return Vitals(*vitals)


def _cut(
    signal: np.ndarray,
    run: Recording,
    starts: np.ndarray,
    delays: np.ndarray,
    cut: Cut,
    out: Mapping[bool, np.ndarray],
) -> Vitals:
    """Measure the trials of one continuous signal, then align it, filter it and fill `out`."""
    sfreq, length = run.info["sfreq"], cut.length(run)
    spans = constant_spans(signal, run.info)
    spread = [ranges(signal[:, start : start + length]) for start in starts]
    held = [longest_held(spans, start, start + length, len(signal), sfreq) for start in starts]
    blank_steps(signal, spans, sfreq)
    _bridge_gaps(signal)
    if delays.any():
        signal = advance(signal, delays, sfreq)
    if False in out:
        _fill(out[False], signal, starts, sfreq, cut)
    if True in out:
        _band_pass(signal, _taps(sfreq, cut.fmin, cut.fmax))
        _fill(out[True], signal, starts, sfreq, cut)
    return Vitals(np.array(spread), np.array(held))


def _fill(out: np.ndarray, signal: np.ndarray, starts: np.ndarray, sfreq: float, cut: Cut) -> None:
    if sfreq != cut.sfreq:
        signal = mne.filter.resample(signal, cut.sfreq, sfreq, npad="auto", verbose="error")
        signal = np.pad(signal, [(0, 0), (0, 2)], "edge")  # rounding may reach past the end
    for trial, start in zip(out, np.rint(starts * cut.sfreq / sfreq).astype(int), strict=True):
        trial[:] = signal[:, start : start + cut.n_times]


def _bridge_gaps(signal: np.ndarray) -> None:
    """Draw lines over what is not finite, so that only the trials that hold it are lost."""
    for row in signal:
        if not (finite := np.isfinite(row)).all():
            known = np.flatnonzero(finite)
            row[~finite] = (
                np.interp(np.flatnonzero(~finite), known, row[known]) if len(known) else 0
            )


@lru_cache(maxsize=4)
def _taps(sfreq: float, fmin: float, fmax: float) -> np.ndarray:
    return mne.filter.create_filter(None, sfreq, fmin, fmax, verbose="error")


def _band_pass(signal: np.ndarray, taps: np.ndarray) -> None:
    """Do in place what `Raw.filter` does by default, in a third of its time (overlap-save)."""
    n_times, half = signal.shape[1], len(taps) // 2
    n_fft = fft.next_fast_len(min(n_times + 2 * half, 8 * len(taps)), real=True)
    hop, mirrored, response = n_fft - 2 * half, min(half, n_times - 1), fft.rfft(taps, n_fft)
    step = max(1, _CACHE_VALUES // n_times)
    for first in range(0, len(signal), step):
        rows = signal[first : first + step]
        padded = np.zeros((len(rows), -(-n_times // hop) * hop + 2 * half))
        centred = padded[:, half : half + n_times]
        np.subtract(rows, rows.mean(axis=1, keepdims=True), centred)  # an offset would leak
        padded[:, half - mirrored : half] = 2 * centred[:, :1] - centred[:, mirrored:0:-1]
        tail = 2 * centred[:, -1:] - centred[:, -2 : -mirrored - 2 : -1]
        padded[:, half + n_times :][:, :mirrored] = tail
        blocks = fft.rfft(np.lib.stride_tricks.sliding_window_view(padded, n_fft, 1)[:, ::hop])
        blocks *= response
        rows[:] = fft.irfft(blocks, n_fft)[..., 2 * half :].reshape(len(rows), -1)[:, :n_times]
