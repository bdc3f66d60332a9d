"""Each condition's power spectrum, and the rows of measures.tsv that follow from it."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage

from eegcpgm.findings import band_label
from eegcpgm.measures.peaks import Shapes, fit_shapes
from eegcpgm.spectra import Band, Piece, each_spectrum

#: Seconds. Its steps of 0.5 Hz place a peak, and part delta from drift.
FINE_WINDOW = 2.0
#: Hz. Relative power is a share of this range, which runs from delta to gamma.
TOTAL = (1.0, 45.0)
#: Hz. The background and the peaks are fitted here, as by Donoghue et al. (2020).
FITTED = (2.0, 40.0)
# Hz. With less than this, a total or an exponent compares with no other study. The low-pass filters
# of clinical EEG, at 30 or 35 Hz, leave it.
_BROAD = (4.0, 20.0)
_MAINS = (50.0, 60.0)  # Hz
_BESIDE_MAINS = 2.0  # Hz; it holds MNE's notch, and a line's main lobe in windows of 1 s or more
_BESIDE_BAND = 2.0  # Hz; a fit needs so much of the spectrum on one side of a band at least
_FEWEST_BINS = 10
_FROM_LOWEST = 1.0  # Hz; a peak nearer to the fit's lower end may be a high-pass filter's shoulder

KEYS = ["condition", "space", "place", "band", "measure"]
COLUMNS = [*KEYS, "value", "unit"]


class Psd(NamedTuple):
    """Power spectral densities."""

    power: np.ndarray  # (n_conditions, n_places, n_freqs), in V²/Hz
    freqs: np.ndarray  # evenly spaced, from 0
    edges: np.ndarray  # (2,), the range that no filter has touched


def fine_spectra(
    trials: Sequence[Piece], bands: Sequence[Band], picks: Sequence[np.ndarray] | None = None
) -> tuple[np.ndarray, Iterator[np.ndarray]]:
    """Give the frequencies that the measures need, and each trial's windows, as densities."""
    highest = max(TOTAL[1], *(high for _, high in bands)) + _BESIDE_BAND
    empty, each = each_spectrum(trials, [(0, highest)], FINE_WINDOW, picks)
    return empty.freqs, (values * np.sqrt(empty.seconds) for values in each)


def band_power(power: np.ndarray, freqs: np.ndarray, band: Sequence[float]) -> np.ndarray:
    """Integrate densities (..., n_freqs). A bin on an edge counts in part, so bands add up."""
    half = (freqs[1] - freqs[0]) / 2
    return power @ (np.minimum(freqs + half, band[1]) - np.maximum(freqs - half, band[0])).clip(0)


def without_mains(psd: Psd) -> Psd:
    """Bridge the mains' lines and their notches, as specparam's `interpolate_spectrum` does."""
    freqs, logs = psd.freqs, np.log(np.maximum(psd.power, 1e-300))
    lines = np.concatenate([np.arange(base, freqs[-1] + base, base) for base in _MAINS])
    reach = max(_BESIDE_MAINS, 2 * freqs[1])
    is_kept = np.abs(freqs[:, None] - lines).min(axis=1) > reach
    if is_kept.all() or not is_kept.any():
        return psd
    bridged = np.apply_along_axis(partial(np.interp, freqs, freqs[is_kept]), -1, logs[..., is_kept])
    return psd._replace(power=np.where(is_kept, psd.power, np.exp(bridged)))


def _within(psd: Psd, wanted: Band) -> Band:
    """Narrow a range to what the filters and the windows leave."""
    step = psd.freqs[1]  # a window spreads an offset over the first two bins
    return max(wanted[0], psd.edges[0], step), min(wanted[1], psd.edges[1], psd.freqs[-1] + step)


def _is_broad(span: Band) -> bool:
    return span[0] <= _BROAD[0] and span[1] >= _BROAD[1]


def fitted_range(psd: Psd, band: Band = FITTED) -> Band:
    """Give the range in which a band's peaks are sought: the usual one, widened to hold it."""
    low, high = _within(psd, (min(FITTED[0], band[0]), max(FITTED[1], band[1])))
    return max(low, 2 * psd.freqs[1], min(2 * psd.edges[0], FITTED[0])), high


def shapes_in(psd: Psd, span: Band) -> Shapes | None:
    """Fit all spectra, condition by condition; None if the range holds too few frequencies."""
    used = (span[0] <= psd.freqs) & (psd.freqs <= span[1])
    if used.sum() < _FEWEST_BINS or span[1] < 2 * span[0]:
        return None
    return fit_shapes(psd.freqs[used], psd.power[..., used].reshape(-1, used.sum()))


def spectral_measures(psd: Psd, bands: Sequence[Band]) -> dict[Band, dict[str, np.ndarray]]:
    """Give each band's measures, (n_conditions, n_places); NaN where a filter forbids one."""
    psd = without_mains(psd)
    spans = {band: fitted_range(psd, band) for band in (FITTED, *bands)}
    shapes = {span: shapes_in(psd, span) for span in set(spans.values())}
    usual, size, found = shapes[spans[FITTED]], psd.power.shape[:2], {}
    for band in bands:
        found[band] = own = {name: np.full(size, np.nan) for name in units(psd, band)}
        own["power"] = band_power(psd.power, psd.freqs, band)
        if usual and _is_broad(spans[FITTED]):
            own["exponent"] = usual.exponents.reshape(size)
        left = _within(psd, band)
        if left[1] - left[0] < (band[1] - band[0]) / 2:  # most of the band is filtered out
            continue
        if _is_broad(total := _total(psd, band)):
            part, whole = (band_power(psd.power, psd.freqs, span) for span in (left, total))
            own["relative_power"] = part / whole
        low, high = spans[band]
        if (fit := shapes[low, high]) and max(band[0] - low, high - band[1]) >= _BESIDE_BAND:
            frequency, height = fit.peak_in((max(band[0], low + _FROM_LOWEST), band[1]))
            own["peak_frequency"] = frequency.reshape(size)
            own["peak_height"] = height.reshape(size)
            own["background_power"] = _background_power(psd, fit, (low, high), band)
    return found


def _background_power(psd: Psd, fit: Shapes, span: Band, band: Band) -> np.ndarray:
    """Integrate a background. Beyond the `span` of its fit, it cannot exceed the power there."""
    freqs, power = psd.freqs[1:], psd.power[..., 1:]
    line = fit.background(freqs).reshape(power.shape)
    is_fitted = (span[0] <= freqs) & (freqs <= span[1])
    return band_power(np.where(is_fitted, line, np.minimum(line, power)), freqs, band)


def prominence(psd: Psd, band: Band, centres: np.ndarray) -> np.ndarray:
    """Give the height in dB of peaks (n_conditions, n_places) over the deepest chord beneath them.

    A spectrum that only curves upwards, as one of drift and muscle does, lies above a straight
    background in places, and is fitted with peaks there. But on logarithmic axes it lies under all
    its chords, so its prominence is 0.
    """
    low, high = fitted_range(psd, band)
    used = (low <= psd.freqs) & (psd.freqs <= high)
    if used.sum() < _FEWEST_BINS:
        return np.zeros(centres.shape)
    x, decibels = np.log(psd.freqs[used]), 10 * np.log10(np.maximum(psd.power[..., used], 1e-300))
    # Neighbours are averaged, or the chord would join the two bins that chance has lowered most.
    x, smooth = (ndimage.uniform_filter1d(each, 3, mode="nearest") for each in (x, decibels))
    heights = np.zeros(centres.shape)
    for index in map(tuple, np.argwhere(~np.isnan(centres))):
        top = np.abs(psd.freqs[used] - centres[index]).argmin().clip(1, len(x) - 2)
        y = smooth[index]
        share = (x[top] - x[:top, None]) / (x[top + 1 :] - x[:top, None])
        chords = y[:top, None] + share * (y[top + 1 :] - y[:top, None])
        heights[index] = max(decibels[index][top] - chords.min(), 0)
    return heights


def _total(psd: Psd, band: Band) -> Band:
    return _within(psd, (min(TOTAL[0], band[0]), max(TOTAL[1], band[1])))


def units(psd: Psd, band: Band, signal: str = "uV") -> dict[str, str]:
    """Name the measures, each with its unit."""

    def spelt(span: Band) -> str:
        return f"{band_label(np.round(span, 1).tolist())} Hz"

    return {
        "power": f"{signal}^2",
        "relative_power": f"share of {spelt(_total(psd, band))}",
        "peak_frequency": "Hz",
        "peak_height": "dB",
        "background_power": f"{signal}^2",
        "exponent": f"of 1/f in {spelt(fitted_range(psd))}",
    }


def ranges_in(units: pd.Series) -> pd.DataFrame:
    """Read the ``low`` and ``high`` ends back from some `units`; NaN where one names no range."""
    return units.astype(str).str.extract(r"(?P<low>[\d.]+)-(?P<high>[\d.]+) Hz").astype(float)


def joined(tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Put rows of measures.tsv together. There may be none."""
    parts = [table for table in tables if len(table)] or [pd.DataFrame(columns=COLUMNS)]
    types = dict.fromkeys(COLUMNS, str) | {"value": float}
    return pd.concat(parts, ignore_index=True).astype(types)


def measure_rows(
    values: np.ndarray, conditions: Sequence[str], places: Sequence[str], **shared: str
) -> pd.DataFrame:
    """Make the rows of one measure (n_conditions, n_places); `shared` are the other columns."""
    own = {"condition": np.repeat(conditions, len(places)), "place": [*places] * len(conditions)}
    return pd.DataFrame(own | shared | {"value": np.ravel(values)}, columns=COLUMNS)


def spectral_table(
    psd: Psd,
    measures: dict[Band, dict[str, np.ndarray]],
    conditions: Sequence[str],
    space: str,
    places: Sequence[str],
    signal: str = "uV",
) -> pd.DataFrame:
    """Make the rows of `spectral_measures`. `signal` is the unit of a millionth of the samples'."""
    parts = []
    for band, own in measures.items():
        for name, unit in units(psd, band, signal).items():
            values = own[name] * (1e12 if unit.endswith("^2") else 1)
            shared = {"space": space, "band": band_label(band), "measure": name, "unit": unit}
            parts.append(measure_rows(values, conditions, places, **shared))
    return joined(parts)


def changed_part(of_power: np.ndarray, of_background: np.ndarray) -> np.ndarray:
    """Say what has changed, given the changes in dB of a band's power and of its background.

    It is "background" if that gives over two thirds of the change, "peak" if under one third, and
    otherwise "both"; or "" if it is not known.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        share = of_background / of_power
    return np.select(
        [np.isnan(share), share > 2 / 3, share < 1 / 3], ["", "background", "peak"], "both"
    )


def parts_between(
    measures: pd.DataFrame | None, pair: Sequence[str], bands: Iterable[str], places: Sequence[str]
) -> np.ndarray:
    """Look `changed_part` up in one subject's table, for each band with its place."""
    if measures is None or measures.empty:
        return np.full(len(places), "")
    values = measures.set_index(["condition", "measure", "band", "place"])["value"]

    def change(measure: str) -> np.ndarray:
        first, second = (
            values.reindex([(name, measure, *cell) for cell in zip(bands, places, strict=True)])
            for name in pair
        )
        return 10 * np.log10(second.to_numpy() / first.to_numpy())

    return changed_part(change("power"), change("background_power"))
