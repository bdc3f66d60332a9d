"""Choose the band to analyse, and notice when it was filtered out of the data beforehand."""

from collections.abc import Callable, Sequence

import mne
import numpy as np

from eegcpgm import _defaults as default
from eegcpgm._checks import Bands, as_bands
from eegcpgm._notes import Notes
from eegcpgm.preprocessing.faults import Reader, Trial, some
from eegcpgm.spectra import Band, Passband

_ENOUGH = 0.7  # of the band's width
_N_LOOKED_AT = 8  # trials; a filter acts on all of them alike
_N_RUNS = 3  # that are looked at apart, since a filter may be in one run only
_REMEDY = "What lies outside is mostly noise; choose another band (--band), or unfiltered data."


def stated_passband(infos: Sequence[mne.Info]) -> Band:
    """Give the frequencies that the filters of all recordings leave, by their headers."""
    return max(info["highpass"] for info in infos), min(info["lowpass"] for info in infos)


def passband_of(read: Reader, rows: Sequence[int], stated: Band = (0, np.inf)) -> Passband:
    """Find which frequencies the trials `rows` hold, from a few of them."""
    return Passband((read(rows[index]) for index in some(len(rows), _N_LOOKED_AT)), stated)


def warn_if_filtered_out(
    infos: list[mne.Info], band: Band, notes: Notes, say_of_little: Callable[[str], None]
) -> bool:
    """Name the filters that the headers state, and tell whether they leave most of the band.

    `say_of_little` takes the message where only a little of the band is lost.
    """
    low, high = band
    remedy = _REMEDY
    if notes.preprocessing.get("band_pass"):
        remedy = "Pass band_pass=False to make_epochs, or a wider fmin and fmax."
    intact = True
    for highpass, lowpass in dict.fromkeys((info["highpass"], info["lowpass"]) for info in infos):
        cuts = {
            f"a high-pass filter at {highpass:g} Hz": highpass - low,
            f"a low-pass filter at {lowpass:g} Hz": high - lowpass,
        }
        filters = [name for name, lost in cuts.items() if lost > 1e-3]
        left = max(min(high, lowpass) - max(low, highpass), 0) / (high - low)
        intact &= left >= _ENOUGH
        if filters:
            (say_of_little if left >= _ENOUGH else notes.warn)(
                f"The band {low:g}-{high:g} Hz reaches outside the {highpass:g}-{lowpass:g} Hz "
                f"that the data were filtered to: {' and '.join(filters)} left {left:.0%} of it. "
                f"{remedy}"
            )
    return intact


def warn_if_empty(read: Reader, trials: list[Trial], bands: Sequence[Band], notes: Notes) -> None:
    """Name the filter that the spectrum shows, since most files do not record theirs."""
    runs = np.array([trial.run for trial in trials])
    for group in np.array_split(np.unique(runs), min(len(set(runs)), _N_RUNS)):
        passband = passband_of(read, np.flatnonzero(np.isin(runs, group)).tolist())
        for low, high in bands:
            if passband.share((low, high)) >= _ENOUGH:
                continue
            has_lower = passband.share((0, low)) > 1 - _ENOUGH
            has_higher = passband.share((high, 4 * high)) > 1 - _ENOUGH
            kind = "low-pass" if not has_higher else "band-stop" if has_lower else "high-pass"
            notes.warn(
                f"The data hold almost no power in much of the band {low:g}-{high:g} Hz: their "
                f"spectrum shows a {kind} filter, which the header does not state. {_REMEDY}"
            )


def held_bands(parts: Sequence[mne.BaseEpochs], bands: Sequence[Band]) -> list[Band]:
    """Keep those of some default bands that no filter has taken; the first, if none is left."""
    stated = stated_passband([part.info for part in parts])
    pieces = [
        (trial, part.info["sfreq"])
        for part in parts
        for row in some(len(part), _N_LOOKED_AT)
        for trial in part.get_data("eeg", item=row, verbose="error").real
    ]
    shapes = {trial.shape[0] for trial, _ in pieces}
    passband = (
        Passband([(trial[: min(shapes)], rate) for trial, rate in pieces], stated)
        if pieces
        else None
    )
    kept = [
        (low, high)
        for low, high in bands
        if passband
        and high < min(rate for _, rate in pieces) / 2
        and min(high, stated[1]) - max(low, stated[0]) >= _ENOUGH * (high - low)
        and passband.share((low, high)) >= _ENOUGH
    ]
    return kept or [bands[0]]


def chosen_bands(
    notes: Notes, fmin: float | None, fmax: float | None, bands: Bands | None
) -> Sequence[Band]:
    """Give the bands that were asked for; by default that of `make_epochs`, or else alpha."""
    low, high = notes.preprocessing.get("band", default.BAND)
    own = [(low if fmin is None else fmin, high if fmax is None else fmax)]
    return as_bands(own if bands is None else bands, repeats=True)
