"""Say what each component is, from its scalp pattern and its spectrum.

The limits were set by looking at the components of eight subjects of PhysioNet's motor imagery set.
docs/validation.md says how well they hold.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eegcpgm.connectivity.measures import Band
from eegcpgm.connectivity.spectrogram import Spectrogram
from eegcpgm.cortex.localization import Origin
from eegcpgm.cortex.outside import EYES

KINDS = ("brain", "eye", "muscle", "heart", "electrode", "other")
ARTEFACTS = ("eye", "muscle", "heart", "electrode")

#: Decibels above the flanks from which a component counts as a rhythm. A 1/f spectrum gives 0.
RHYTHM = 1.5
_MIDDLE, _FAST = (5.0, 15.0), (25.0, 40.0)  # Hz
# Decibels from the middle range to the fast one. EEG falls by 6 or more there, and muscle rises.
_MUSCLE_SLOPE = -2.0
_CORTEX_SHARE = 0.5  # of the scalp's power, which the cortex must explain
_PLAINLY_CORTEX = 0.9  # the same; sensorimotor and visual rhythms mostly exceed it
_ONE_ELECTRODE = 0.5  # of the scalp's power; the skull spreads any source in the brain further
_BESIDE_EYES = 0.05  # metres from an eyeball: the frontal pole, and the floor of the frontal lobe
# Metres. The front of the temporal lobes lies under the chewing muscles, and the underside of the
# brain is where the field of the heart appears to come from.
_LOW, _BEHIND_EARS = 0.0, -0.055


class Shape(NamedTuple):
    """What a component's spectrum shows. A number is NaN if its frequencies were filtered out."""

    frequency: float  # Hz, of its peak in the band
    peak: float  # dB, of the band over its flanks
    slope: float  # dB, of the fast frequencies over the middle ones


def spectral_shapes(
    spectra: np.ndarray, spectrogram: Spectrogram, bands: Sequence[Band]
) -> list[Shape]:
    """Describe the components' power spectra (n_components, n_freqs)."""
    freqs, decibels = spectrogram.freqs, 10 * np.log10(np.maximum(spectra, 1e-300))
    inside = np.unique(np.concatenate([spectrogram.bins(band) for band in bands]))
    # Multiplying by the frequency takes out a background that falls as 1 / f.
    flat = decibels + 10 * np.log10(np.maximum(freqs, freqs[1]))

    def level(values: np.ndarray, bins: np.ndarray) -> np.ndarray:
        if not len(bins):
            return np.full(len(values), np.nan)
        return 10 * np.log10((10 ** (values[:, bins] / 10)).mean(axis=1))

    flanks = [level(flat, bins) for bins in spectrogram.flanks(bands)]
    background = np.mean(flanks, axis=0) if flanks else np.nan
    peaks = np.max([level(flat, spectrogram.bins(band)) for band in bands], axis=0) - background
    middle = spectrogram.bins(_MIDDLE) if flanks else inside[:0]
    slopes = level(decibels, spectrogram.intact_bins(_FAST, bands)) - level(decibels, middle)
    return [
        Shape(_peak_frequency(own, freqs, inside), float(peak), float(slope))
        for own, peak, slope in zip(flat, peaks, slopes, strict=True)
    ]


def _peak_frequency(decibels: np.ndarray, freqs: np.ndarray, inside: np.ndarray) -> float:
    """Find the highest bin of the band, and refine it by a parabola through its neighbours."""
    top = inside[decibels[inside].argmax()]
    before, at, after = decibels[np.clip([top - 1, top, top + 1], 0, len(freqs) - 1)]
    shift = (after - before) / (2 * (2 * at - before - after)) if at > max(before, after) else 0
    return float(np.clip(freqs[top] + shift * freqs[1], freqs[inside[0]], freqs[inside[-1]]))


def classify(origin: Origin, place: np.ndarray, shape: Shape) -> str:
    """Name a component's kind. `place` is where on fsaverage the cortex would best explain it.

    A comparison with NaN is false, so without the frequencies beside the band, only the pattern
    decides.
    """
    shares = origin.shares
    is_rhythm, lacks_rhythm = shape.peak >= RHYTHM, shape.peak < RHYTHM
    is_beside_eyes = np.linalg.norm(EYES - place, axis=1).min() < _BESIDE_EYES
    is_under_cap = not is_beside_eyes and (place[2] > _LOW or place[1] < _BEHIND_EARS)

    # 1. One kind of source outside the brain explains the pattern better than the cortex.
    best = max(shares, key=shares.__getitem__)
    if best in ("heart", "eye"):
        return best
    if best != "brain" and origin.concentration > _ONE_ELECTRODE:
        return "electrode"
    # 2. The spectrum is that of muscle. A filter lets other sources through outside its band, so
    #    that does not count against a pattern that is plainly the cortex's.
    is_plainly_cortical = is_under_cap and shares["brain"] >= _PLAINLY_CORTEX
    if shape.slope > _MUSCLE_SLOPE and not is_rhythm and not is_plainly_cortical:
        return "muscle"
    # 3. The cortex explains it. Beside the eyes and the ears, where it can imitate sources that
    #    are outside, the spectrum must show a rhythm too.
    if shares["brain"] >= _CORTEX_SHARE and (is_under_cap or not lacks_rhythm):
        return "brain"
    if is_beside_eyes and not is_rhythm:
        return "eye"
    return "muscle" if shares["muscle"] > _CORTEX_SHARE and np.isnan(shape.slope) else "other"
