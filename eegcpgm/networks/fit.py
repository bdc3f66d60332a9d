"""From trials to named components and networks. The fit sees no condition."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from eegcpgm._defaults import ALPHA
from eegcpgm._notes import Notes
from eegcpgm.connectivity.evoked import without_evoked
from eegcpgm.cortex.atlas import area_names, atlas_names
from eegcpgm.cortex.head import Head
from eegcpgm.cortex.localization import Localizer, Origin, two_peaks
from eegcpgm.coupling.design import Pair
from eegcpgm.findings import band_label
from eegcpgm.measures.spectrum import Psd, fine_spectra, spectral_measures, spectral_table
from eegcpgm.networks.activity import RATE
from eegcpgm.networks.decomposition import (
    Decomposition,
    lagged_coupling,
    output_power,
    scalp_patterns,
)
from eegcpgm.networks.heart import is_heart
from eegcpgm.networks.kinds import ARTEFACTS, Shape, classify, spectral_shapes
from eegcpgm.networks.lags import (
    LagTests,
    delay_allowance,
    lag_tests,
    reference_leak,
)
from eegcpgm.networks.overlap import inseparable_pairs, least_overlap
from eegcpgm.networks.records import COLUMNS, Components, component_place
from eegcpgm.preprocessing.rank import INCOMPARABLE
from eegcpgm.preprocessing.signals import Signals
from eegcpgm.spectra import Band, Spectra, cross_spectra
from eegcpgm.stats.blocks import Scheme

# A second area must reach this share of the first's amplitude for a network to join the two.
# Set by eye: single simulated patches mostly stay under it, and networks of three exceed it.
_SECOND_AREA = 1 / 3


@dataclass(frozen=True)
class Request:
    """What the user asked of `find_networks`."""

    bands: Sequence[Band]
    n_networks: int | None  # None for "auto"
    max_networks: int
    kinds: Mapping[int, str]
    n_permutations: int
    seed: int

    def within(self, band: Band) -> str:
        """Give the words by which a message names its band, if there are several."""
        return f" in {band_label(band)} Hz" if len(self.bands) > 1 else ""


class Material(NamedTuple):
    """What the fits of all bands start from."""

    signals: Signals
    tmin: float  # of the trials' first sample, in seconds from the cue
    head: Head
    spectra: Spectra  # of whole trials, in the bands
    windows: Spectra  # of short windows, at all frequencies
    groups: dict[str, np.ndarray]  # each condition's trials that share no samples, if it has enough
    numbers: np.ndarray  # each trial's condition among those, or -1
    tested: np.ndarray  # the trials that share no samples with any other
    schemes: dict[Pair, Scheme]
    messages: dict[Pair, list[str]]  # on what limits each comparison

    @property
    def least_p(self) -> float:
        """The least p-value between conditions: 1 if cleaning could make any difference."""
        return float(self.signals.notes.preprocessing.get(INCOMPARABLE, False))


@dataclass(frozen=True)
class Fit:
    """The components of one band, and what is known of each. They are numbered from 0 here."""

    decomposition: Decomposition
    table: pd.DataFrame
    arrays: Components
    measures: pd.DataFrame  # the rows of measures.tsv
    localizer: Localizer
    origins: list[Origin]
    lags: LagTests
    networks: np.ndarray  # the component of each network


def fit_components(
    decomposition: Decomposition,
    material: Material,
    analytic: np.ndarray,
    first: int,
    request: Request,
) -> Fit:
    """Name and test the components of a fitted `decomposition`, whose filters this refines.

    `analytic` is the reduced signals' in the band. `first` is the number that users will see for
    component 0.
    """
    signals, head, windows, band = (
        material.signals,
        material.head,
        material.windows,
        decomposition.band,
    )
    sources, notes, reduction = head.sources, signals.notes, decomposition.reduction_
    localizer, cross = Localizer(head, decomposition.axes_), decomposition.cross_
    trials, kept = trial_cross_spectra(material, decomposition, material.tested, request.seed)
    conditions = material.numbers[kept]
    freqs, densities = _reduced_densities(material, decomposition, request.bands)
    seconds = signals.seconds * np.array([len(rows) for rows in material.groups.values()])

    def spectra() -> tuple[Psd, dict[str, np.ndarray], list[Shape]]:
        power = output_power(decomposition.unmixing_, densities).swapaxes(1, 2)
        psd = Psd(power, freqs, np.array(signals.passband.edges))
        measures = spectral_measures(psd, [band])[band]
        return psd, measures, spectral_shapes(psd, measures, band, seconds)

    # 1. Find each one's sources, and tell the brain from what is not.
    origins = list(map(localizer.explain, decomposition.patterns_.T))
    places = [two_peaks(sources.points, each)[0].weights @ sources.on_template for each in origins]
    power = np.abs(decomposition.unmixing_ @ analytic) ** 2
    beats = [signals.beats.get(trial.given_row, np.zeros(0)) for trial in signals.origins]
    beating = is_heart(power, RATE, decomposition.patterns_, head.electrodes, beats)
    psd, measures, shapes = spectra()
    kinds = _overruled(list(map(classify, origins, places, shapes, beating)), first, request, notes)
    is_brain, is_artefact = np.equal(kinds, "brain"), np.isin(kinds, ARTEFACTS)

    # 2. Those of the brain whose sources lag each other are networks.
    def test_lags() -> LagTests:
        doubtful = np.array([notes.delays.unsteady.get(name, 0) for name in signals.ch_names])
        allowance = delay_allowance(decomposition.filters_, cross, sum(band) / 2, doubtful)
        leaks = reference_leak(notes.delays, signals.ch_names) @ reduction.T
        filters, n_bands = decomposition.unmixing_, len(request.bands)
        return lag_tests(
            trials, conditions, filters, allowance, is_artefact, leaks, n_bands, request.seed
        )

    lags = test_lags()
    candidates = _choose_networks(lags, is_brain, request)

    # 3. Networks that their power cannot tell apart are parted by their places, and tested anew.
    pairs = inseparable_pairs(decomposition.unmixing_[candidates] @ decomposition.reduce(windows))

    def parted(unmixing: np.ndarray, own_cross: np.ndarray) -> np.ndarray:
        if not pairs:
            return unmixing
        patterns = scalp_patterns(unmixing[candidates] @ reduction, own_cross)
        rotation = least_overlap(localizer.in_cortex(patterns)[1], pairs)
        unmixing = unmixing.copy()
        unmixing[candidates] = rotation.conj().T @ unmixing[candidates]
        return unmixing

    if pairs:
        decomposition.unmixing_ = parted(decomposition.unmixing_, cross)
        for component in candidates[np.unique(pairs)]:
            origins[component] = localizer.explain(decomposition.patterns_[:, component])
        lags, (psd, measures, shapes) = test_lags(), spectra()
    networks = _choose_networks(lags, is_brain, request)
    _tell_of_count(lags, is_brain, len(networks), request, band, notes)

    # 4. Do it again on two halves of the trials.
    reliability = decomposition.reliability(windows, parted, request.seed)

    # 5. Put each component in volts at the electrode that sees it best.
    patterns = decomposition.patterns_
    best = patterns[np.abs(patterns).argmax(axis=0), np.arange(len(kinds))]
    scales = best / np.sqrt(output_power(decomposition.filters_, cross))
    decomposition.unmixing_ *= scales[:, None]
    for name in ("power", "background_power"):
        measures[name] *= np.abs(scales) ** 2
    squares = np.abs(decomposition.transform(windows).values) ** 2
    welch = np.tensordot(decomposition.weights(windows), squares, 2) * windows.seconds

    numbers = np.full(len(kinds), -1)
    numbers[networks] = np.arange(len(networks))
    forwards = np.tensordot(lags.directions[:, conditions], trials.imag, 1) / len(trials)
    couplings = lagged_coupling(
        decomposition.unmixing_[:, None], trials.real.mean(axis=0) + 1j * forwards
    )
    table = _places(localizer, origins, numbers >= 0).assign(
        kind=kinds,
        frequency=[shape.frequency for shape in shapes],
        network=numbers,
        reliability=reliability,
        peak_db=[shape.peak for shape in shapes],
        coupling=couplings[:, 0],
        p_value=lags.p_values,
        cortex_share=np.clip([origin.shares["brain"] for origin in origins], 0, 1),
        band=band_label(band),
        is_rhythm=is_brain & [shape.is_rhythm for shape in shapes],
    )
    amplitudes = np.zeros((len(kinds), len(sources.points)))
    for row, origin in zip(amplitudes, origins, strict=True):
        row[origin.sources] = origin.amplitudes / origin.amplitudes.sum()
    by_condition = psd.power * np.abs(scales[:, None]) ** 2
    arrays = Components(
        decomposition.filters_,
        patterns / best,
        windows.freqs,
        welch,
        amplitudes,
        cross,
        by_condition,
        freqs,
    )
    of_brain = {band: {name: values[:, is_brain] for name, values in measures.items()}}
    names = [component_place(first + k) for k in np.flatnonzero(is_brain).tolist()]
    rows = spectral_table(psd, of_brain, list(material.groups), "cortex", names)
    return Fit(
        decomposition, table[list(COLUMNS)], arrays, rows, localizer, origins, lags, networks
    )


def trial_cross_spectra(
    material: Material, decomposition: Decomposition, rows: np.ndarray, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Give the cross-spectra (n_kept, K, K) of the trials `rows`, and which of them are kept.

    Evoked responses are removed. Each trial is scaled to the same power, so that none outweighs
    the others.
    """
    values = decomposition.reduction_ @ material.spectra.band(decomposition.band)[rows]
    values, kept = without_evoked(values, material.numbers[rows], np.random.default_rng(seed))
    return cross_spectra(values / np.linalg.norm(values, axis=(1, 2), keepdims=True)), rows[kept]


def _reduced_densities(
    material: Material, decomposition: Decomposition, bands: Sequence[Band]
) -> tuple[np.ndarray, np.ndarray]:
    """Give frequencies, and the real cross-spectral densities (n_conditions, n_freqs, K, K)."""
    rows = np.flatnonzero(material.numbers >= 0)
    pieces = [
        (decomposition.reduction_ @ x, rate)
        for x, rate in map(material.signals.samples, rows.tolist())
    ]
    freqs, each = fine_spectra(pieces, bands)
    size = len(decomposition.reduction_)
    sums = np.zeros((len(material.groups), len(freqs), size, size))
    for number, windows in zip(material.numbers[rows], each, strict=True):
        parts = np.concatenate([windows.real, windows.imag]).T  # (n_freqs, K, 2 n_windows)
        sums[number] += parts @ parts.swapaxes(1, 2) / len(windows)
    return freqs, sums / np.bincount(material.numbers[rows])[:, None, None, None]


def _overruled(kinds: list[str], first: int, request: Request, notes: Notes) -> list[str]:
    for number, found in enumerate(kinds, first):
        if (kind := request.kinds.get(number, found)) != found:
            notes.tell(f"Component {number} counts as {kind}, as asked, not {found}.")
    return [request.kinds.get(number, found) for number, found in enumerate(kinds, first)]


def _choose_networks(lags: LagTests, is_brain: np.ndarray, request: Request) -> np.ndarray:
    """Give the components that are networks, in order. With no significant lag there is none."""
    candidates = np.flatnonzero(is_brain & (lags.coupling > 0))
    candidates = candidates[np.lexsort((-lags.coupling[candidates], lags.p_values[candidates]))]
    if not (n_shown := np.count_nonzero(lags.p_values[candidates] < ALPHA)):
        return candidates[:0]
    return np.sort(candidates[: request.n_networks or min(n_shown, request.max_networks)])


def _tell_of_count(
    lags: LagTests, is_brain: np.ndarray, n_chosen: int, request: Request, band: Band, notes: Notes
) -> None:
    n_shown, where = np.count_nonzero(is_brain & (lags.p_values < ALPHA)), request.within(band)
    if n_chosen > n_shown:
        notes.tell(
            f"Only {n_shown} of the {n_chosen} networks{where} have a lag above chance. The "
            "others are there because their number was fixed with n_networks (--n-networks)."
        )
    elif n_chosen < n_shown:
        notes.tell(
            f"{n_shown} components of the brain{where} have a lag above chance, but only the "
            f"strongest {n_chosen} count as networks, by n_networks or max_communities."
        )
    if n_shown and n_chosen < (request.n_networks or 0):
        notes.warn(
            f"{request.n_networks} networks were asked for, but only {n_chosen} components of "
            f"the brain{where} have any lag."
        )


def _places(localizer: Localizer, origins: list[Origin], is_network: np.ndarray) -> pd.DataFrame:
    """Give each component's peak and its name and, for a network, whether it has a second area."""
    sources, rows = localizer.head.sources, []
    for origin, lags in zip(origins, is_network, strict=True):
        first, second = two_peaks(sources.points, origin)
        peaks = np.array([first.weights, second.weights]) @ sources.on_template
        (region, partner), [area] = atlas_names(peaks), area_names(peaks[:1])
        if lags and second.height >= _SECOND_AREA * first.height:
            extent = "distant"
        else:
            extent, partner = "local" if lags else "", ""
        rows.append((*first.weights @ sources.points, region, extent, partner, area))
    return pd.DataFrame(rows, columns=["x", "y", "z", "region", "extent", "partner", "area"])
