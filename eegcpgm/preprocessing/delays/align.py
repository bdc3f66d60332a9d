"""Remove the amplifier's delays. Whether some samples still have them is read from the samples."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np
import pandas as pd

from eegcpgm._checks import check_option, warn
from eegcpgm._delays import Delays
from eegcpgm._notes import Notes, Topic
from eegcpgm.io.recordings.channels import clean_names
from eegcpgm.io.recordings.reader import Recording
from eegcpgm.preprocessing.channels import Names
from eegcpgm.preprocessing.delays.measure import measure_delays, read_pieces
from eegcpgm.preprocessing.delays.shift import advance
from eegcpgm.preprocessing.plan import without_flaws
from eegcpgm.preprocessing.runs import Runs, align_runs
from eegcpgm.spectra import Band, Piece, cross_spectra, trial_spectra

_WORST_FIRST = ("off", "unmeasurable", "found", "absent")
_RIDGE = 0.01  # of a channel's mean power, so that no faint direction decides alone
# A trial is taken to be as the fitted ones were, unless the other way fits better by this share.
# The 6 ms of PhysioNet's amplifier make a difference of 3% or more in every trial, and 15% in most.
_CLEARLY_BETTER = 0.01


class ChannelDelays:
    """Learn an amplifier's delays from some runs, and remove them from trials that still have them.

    A trial is shifted if that makes it more like the aligned runs, by its Mahalanobis distance
    under their cross-spectrum. So delays are never removed twice, whatever became of the header.

    Parameters
    ----------
    band : (float, float)
        The frequencies at which trials are compared with the runs. Higher ones show more.

    Attributes
    ----------
    seconds_ : ndarray, shape (n_channels,)
        How late the amplifier recorded each channel; NaN if that is not known.
    cross_ : ndarray, shape (n_channels, n_channels)
        The aligned runs' cross-spectrum at the average reference, if they had any delay.
    """

    def __init__(self, band: Band) -> None:
        self.band = band

    def fit(self, runs: Runs) -> Self:
        """Measure the delays. Those that `make_epochs` has removed already count too."""
        late, record = delays_to_remove(runs, align=True), runs.notes.delays
        is_known = record.status in ("found", "absent")
        self.seconds_ = by_channel(record.seconds, runs.names) * (1 if is_known else np.nan)
        self._limit = 1 + _CLEARLY_BETTER if late.any() else 1 - _CLEARLY_BETTER
        if record.seconds:
            values = self._coefficients([piece for _, piece in read_pieces(runs)], late)
            values /= np.maximum(np.linalg.norm(values, axis=(1, 2), keepdims=True), 1e-300)
            self.cross_ = cross_spectra(np.hstack(list(values)))
        return self

    @classmethod
    def known(cls, band: Band, seconds: np.ndarray, cross: np.ndarray | None = None) -> Self:
        """Make a fitted estimator from what a result has saved."""
        fitted = cls(band)
        fitted.seconds_, fitted._limit = seconds, 1
        if cross is not None:
            fitted.cross_ = cross
        return fitted

    def transform(self, trials: np.ndarray, sfreq: float) -> np.ndarray:
        """Align trials (n_trials, n_channels, n_times), each on its own. They are not changed."""
        if not np.nan_to_num(self.seconds_).any():
            return trials
        ridge = _RIDGE * self.cross_.diagonal().real.mean() * np.eye(len(self.cross_))
        precision, pieces = np.linalg.inv(self.cross_ + ridge), [(each, sfreq) for each in trials]
        as_given, shifted = (
            np.einsum("tcf,tcf->t", values.conj(), precision @ values).real
            for values in (self._coefficients(pieces, k * self.seconds_) for k in (0, 1))
        )
        if not (is_late := shifted < self._limit * as_given).any():
            return trials
        aligned = trials.copy()
        aligned[is_late] = advance(trials[is_late], self.seconds_, sfreq)
        return aligned

    def _coefficients(self, pieces: Sequence[Piece], seconds: np.ndarray) -> np.ndarray:
        """Give the band at the average reference, with the channels advanced by `seconds`."""
        spectra = trial_spectra(pieces, [self.band])
        values = np.nan_to_num(spectra.values) * np.exp(
            2j * np.pi * np.outer(seconds, spectra.freqs)
        )
        return values - values.mean(axis=1, keepdims=True)


def channel_delays(
    raw_or_epochs: Recording | Sequence[Recording], *, picks: Names = None, exclude: Names = None
) -> pd.Series:
    """Measure how late each channel was recorded. The input is left as it is.

    Some amplifiers sample their channels in turn, which looks like a lag in the brain.
    `make_epochs`, `analyze` and `find_networks` remove these delays by themselves, so this
    function is only needed to look at them.

    Parameters
    ----------
    raw_or_epochs : mne.io.Raw | mne.Epochs | list
        A recording, or the runs of one subject. It needs six channels, about 10 s, and the
        frequencies from 14 to 30 Hz at least, so give it before any band-pass.
    picks, exclude : str | list of str | None
        Channel names or types. `picks` replaces the default, which is the good EEG channels.

    Returns
    -------
    delays : pandas.Series
        Seconds by channel, positive where the signal appears late, with a median of zero. All
        are exactly zero if no delay is clear, or if `make_epochs` has removed them. If they
        cannot be measured, all are NaN, and a warning says why.

    Examples
    --------
    >>> import numpy as np
    >>> import eegcpgm
    >>> epochs, _ = eegcpgm.datasets.simulate_networks(20)
    >>> epochs = epochs.apply_function(lambda x: np.roll(x, 1), picks="Cz")  # one sample late
    >>> delays = eegcpgm.channel_delays(epochs)
    >>> delays[delays != 0].round(3).to_dict()
    {'Cz': 0.01}
    """
    runs = without_flaws(align_runs(raw_or_epochs, picks, exclude, respell=False))
    values = delays_to_remove(runs, align=True)
    if runs.notes.delays.status in ("unmeasurable", "off"):
        warn(measure_delays(runs).caveat)
        values = np.full(len(runs.names), np.nan)
    return pd.Series(values, pd.Index(runs.names, name="channel"), name="delay")


def delays_to_remove(runs: Runs, align: bool) -> np.ndarray:
    """Give the seconds by which to advance the channels, which depend on the samples alone.

    The notes are told of them, together with what `make_epochs` did to these runs before.
    """
    check_option("align", align, (True, False))
    now, before = measure_delays(runs) if align else Delays("off"), _history(runs)
    notes = runs.notes
    if before is None or (now.status in ("found", "absent") and before.status != "found"):
        notes.delays = now
    elif now.status == "found":
        total = by_channel(before.seconds, runs.names) + by_channel(now.seconds, runs.names)
        notes.delays = replace(before, seconds=dict(zip(runs.names, total.tolist(), strict=True)))
    else:
        notes.delays = before
    if now.status in ("found", "absent"):
        notes.delays = replace(notes.delays, unsteady=now.unsteady)
    notes.retract(Topic.DELAYS)
    if notes.delays.status == "found":
        for remark in notes.delays.remarks:
            notes.tell(remark, Topic.DELAYS)
    return by_channel(now.seconds, runs.names)


def _history(runs: Runs) -> Delays | None:
    """Give the least reassuring of the runs' records; None unless `make_epochs` cut them all."""
    notes = [Notes.of(run.info) for run in runs.recordings]
    if not all("band" in own.preprocessing for own in notes):
        return None
    return min((own.delays for own in notes), key=lambda own: _WORST_FIRST.index(own.status))


def by_channel(seconds: dict[str, float], names: Sequence[str]) -> np.ndarray:
    """Look delays up by name, in the same spelling or else in the standard one."""
    standard = dict(zip(clean_names(list(seconds)), seconds.values(), strict=True))
    pairs = zip(names, clean_names(list(names)), strict=True)
    return np.array([seconds.get(name, standard.get(cleaned, 0.0)) for name, cleaned in pairs])
