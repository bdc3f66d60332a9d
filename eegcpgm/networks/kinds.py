"""Say what each component is, from its scalp pattern, its spectrum and whether it beats.

The limits were set by looking at the components of eight subjects of PhysioNet's motor imagery set.
docs/validation.md says how well they hold.
"""

from typing import NamedTuple

import numpy as np

from eegcpgm.cortex.localization import Origin
from eegcpgm.cortex.outside import EYES
from eegcpgm.measures.spectrum import FINE_WINDOW, Psd, prominence, without_mains
from eegcpgm.spectra import Band, in_band

KINDS = ("brain", "eye", "muscle", "heart", "electrode", "other")
ARTEFACTS = ("eye", "muscle", "heart", "electrode")

#: Decibels above the background that make a peak a rhythm, however many trials there are.
RHYTHM = 2.0
# Standard errors by which it must stand out too. A density from n windows is off by 1 / sqrt(n) of
# itself, and in simulated 1/f noise 5% of the components had a peak of 2.4 such errors.
_BY_CHANCE = 3.0
_MIDDLE, _FAST = (5.0, 15.0), (25.0, 40.0)  # Hz
_CLEARANCE = 2.0  # Hz above a band
# Decibels from the middle range to the fast one. EEG falls by 6 or more there, and muscle rises.
_MUSCLE_SLOPE = -2.0
_RISING = 3.0  # the same; real patterns of the cortex without a rhythm stayed under 1
_CORTEX_SHARE = 0.5  # of the scalp's power, which the cortex must explain
PLAINLY_CORTEX = 0.9  # the same; sensorimotor and visual rhythms mostly exceed it
_ONE_ELECTRODE = 0.5  # of the scalp's power; the skull spreads any source in the brain further
_BESIDE_EYES = 0.05  # metres from an eyeball: the frontal pole, and the floor of the frontal lobe
# Metres. The front of the temporal lobes lies under the chewing muscles, and the underside of the
# brain is where the field of the heart appears to come from.
_LOW, BEHIND_EARS = 0.0, -0.055


class Shape(NamedTuple):
    """What a component's spectrum shows. A number is NaN if its frequencies were filtered out."""

    frequency: float  # Hz, of its peak in the band
    peak: float  # dB, of that peak over the aperiodic background, in the condition where it is most
    is_rhythm: bool
    slope: float  # dB, of the fast frequencies over the middle ones


def spectral_shapes(
    psd: Psd, measures: dict[str, np.ndarray], band: Band, seconds: np.ndarray
) -> list[Shape]:
    """Describe components by their `psd` and `spectral_measures`; each condition has `seconds`."""
    psd = without_mains(psd)
    least = np.maximum(10 / np.log(10) * _BY_CHANCE / np.sqrt(seconds / FINE_WINDOW), RHYTHM)
    freqs, power, centres = psd.freqs, psd.power.mean(axis=0), measures["peak_frequency"]
    heights = np.minimum(measures["peak_height"], prominence(psd, band, centres))
    clearest = (heights - least[:, None]).argmax(axis=0), np.arange(len(power))
    is_rhythm = heights[clearest] >= least[clearest[0]]

    def level(span: Band) -> np.ndarray:
        return 10 * np.log10(power[:, in_band(freqs, span)].mean(axis=1))

    slopes, fast = np.full(len(power), np.nan), (_FAST[0], min(_FAST[1], psd.edges[1]))
    if band[1] < _FAST[1] - _CLEARANCE:  # a filter is fitted to its band, so that is left out
        fast = max(fast[0], band[1] + _CLEARANCE), fast[1]
    if fast[0] <= fast[1] and psd.edges[0] < _MIDDLE[1]:
        slopes = level(fast) - level(_MIDDLE)
    # Multiplying by the frequency takes out a background that falls as 1 / f.
    flat = np.log(np.maximum(power * freqs, 1e-300))
    highest = [_peak_frequency(own, freqs, in_band(freqs, band)) for own in flat]
    frequencies = np.where(is_rhythm, centres[clearest], highest)
    return list(map(Shape, frequencies, heights[clearest], is_rhythm, slopes))


def _peak_frequency(decibels: np.ndarray, freqs: np.ndarray, inside: np.ndarray) -> float:
    """Find the highest bin of the band, and refine it by a parabola through its neighbours."""
    top = inside[decibels[inside].argmax()]
    before, at, after = decibels[np.clip([top - 1, top, top + 1], 0, len(freqs) - 1)]
    shift = (after - before) / (2 * (2 * at - before - after)) if at > max(before, after) else 0
    return float(np.clip(freqs[top] + shift * freqs[1], freqs[inside[0]], freqs[inside[-1]]))


def classify(origin: Origin, place: np.ndarray, shape: Shape, is_beating: bool) -> str:
    """Name a component's kind. `place` is where on fsaverage the cortex would best explain it.

    A comparison with NaN is false, so without the frequencies beside the band, only the pattern
    decides.
    """
    if is_beating:
        return "heart"
    shares = origin.shares
    # Blinks have a hump in delta, and muscles one in beta, so those peaks vouch for less.
    highest = np.inf if shares["brain"] >= PLAINLY_CORTEX else _MIDDLE[1]
    is_rhythm = shape.is_rhythm and _MIDDLE[0] <= shape.frequency <= highest
    lacks_rhythm = not (is_rhythm or np.isnan(shape.peak))
    is_beside_eyes = np.linalg.norm(EYES - place, axis=1).min() < _BESIDE_EYES
    is_under_cap = not is_beside_eyes and (place[2] > _LOW or place[1] < BEHIND_EARS)

    # 1. One kind of source outside the brain explains the pattern better than the cortex.
    best = max(shares, key=shares.__getitem__)
    if best in ("heart", "eye"):
        return best
    if best != "brain" and origin.concentration > _ONE_ELECTRODE:
        return "electrode"
    # 2. The spectrum is that of muscle. A filter lets other sources through outside its band, so
    #    that does not count against a pattern that is plainly the cortex's, unless it rises.
    is_plainly_cortical = is_under_cap and shares["brain"] >= PLAINLY_CORTEX
    is_plainly_cortical &= shape.is_rhythm or not shape.slope > _RISING
    has_middle_rhythm = is_rhythm and shape.frequency <= _MIDDLE[1]
    if shape.slope > _MUSCLE_SLOPE and not (has_middle_rhythm or is_plainly_cortical):
        return "muscle"
    # 3. The cortex explains it. Beside the eyes and the ears, where it can imitate sources that
    #    are outside, the spectrum must show a rhythm too.
    if shares["brain"] >= _CORTEX_SHARE and (is_under_cap or not lacks_rhythm):
        return "brain"
    if is_beside_eyes and not is_rhythm:
        return "eye" if shape.frequency <= _MIDDLE[1] else "muscle"
    return "muscle" if shares["muscle"] > _CORTEX_SHARE and np.isnan(shape.slope) else "other"
