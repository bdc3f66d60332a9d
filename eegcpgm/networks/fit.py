"""From trials to named components and networks. The fit sees no condition."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from eegcpgm._defaults import ALPHA
from eegcpgm._notes import Notes
from eegcpgm.connectivity.measures import Band
from eegcpgm.connectivity.spectrogram import Spectrogram
from eegcpgm.cortex.atlas import atlas_names
from eegcpgm.cortex.localization import Localizer, Origin, two_peaks
from eegcpgm.networks.components import COLUMNS, Components
from eegcpgm.networks.decomposition import (
    Windows,
    lagged_coupling,
    output_power,
    scalp_patterns,
    unmix,
    without_mirror_images,
)
from eegcpgm.networks.kinds import ARTEFACTS, Shape, classify, spectral_shapes
from eegcpgm.networks.lags import (
    LagTests,
    delay_allowance,
    doubtful_delays,
    lag_tests,
    reference_leak,
)
from eegcpgm.networks.overlap import inseparable_pairs, least_overlap
from eegcpgm.networks.reliability import split_half_reliability
from eegcpgm.preprocessing.signals import Design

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


@dataclass(frozen=True)
class Fit:
    """The components. K is the number of reduced dimensions."""

    table: pd.DataFrame
    arrays: Components
    reduced_filters: np.ndarray  # (n, K); `arrays.filters` of the reduced signals
    origins: list[Origin]
    lags: LagTests
    networks: np.ndarray  # the component of each network


def fit_components(
    spectrogram: Spectrogram,
    windows: Windows,
    trials: np.ndarray,
    localizer: Localizer,
    request: Request,
    design: Design,
) -> Fit:
    """Fit the one decomposition. `trials` (n_trials, K, K) are the cross-spectra for its tests."""
    reduction, cross = windows.reduction.filters, windows.cross_spectrum()
    sources, notes = localizer.head.sources, design.notes

    def describe(filters: np.ndarray) -> tuple[np.ndarray, list[Shape]]:
        spectra = _power_spectra(spectrogram, windows.weights, filters @ reduction)
        return spectra, spectral_shapes(spectra, spectrogram, request.bands)

    # 1. Unmix. Components are numbered by their power on the scalp, whatever their kind.
    filters, converged = unmix(windows)
    if not converged:
        notes.warn("The decomposition did not converge, so trust only components that repeat well.")
    filters = without_mirror_images(filters, reduction @ cross @ reduction.T)
    on_scalp = np.linalg.norm(scalp_patterns(filters @ reduction, cross), axis=0)
    filters = filters[np.argsort(-on_scalp, kind="stable")]

    # 2. Find each one's sources, and tell the brain from what is not.
    origins = list(map(localizer.explain, scalp_patterns(filters @ reduction, cross).T))
    places = [two_peaks(sources.points, each)[0].weights @ sources.on_template for each in origins]
    kinds = _overruled(list(map(classify, origins, places, describe(filters)[1])), request, notes)

    # 3. Those of the brain whose sources lag each other are networks.
    doubtful = doubtful_delays(notes.delays, design.ch_names)
    allowance = delay_allowance(filters @ reduction, cross, float(np.mean(request.bands)), doubtful)
    leaks = reference_leak(notes.delays, design.ch_names) @ reduction.T
    lags = lag_tests(trials, filters, allowance, np.isin(kinds, ARTEFACTS), leaks, request.seed)
    networks = _choose_networks(lags, kinds == "brain", request, notes)

    # 4. Networks that their power cannot tell apart are parted by their places.
    pairs = inseparable_pairs(filters[networks] @ windows.reduced())

    def part_networks(data: Windows, own: np.ndarray) -> np.ndarray:
        if not pairs:
            return own
        patterns = scalp_patterns(own[networks] @ reduction, data.cross_spectrum())
        parted = own.copy()
        parted[networks] = (
            least_overlap(localizer.in_cortex(patterns)[1], pairs).conj().T @ own[networks]
        )
        return parted

    filters = part_networks(windows, filters)
    patterns = scalp_patterns(filters @ reduction, cross)
    for component in networks[np.unique(pairs).astype(int)]:
        origins[component] = localizer.explain(patterns[:, component])

    # 5. Do it again on two halves of the trials.
    reliability = split_half_reliability(windows, filters, part_networks, request.seed)

    # 6. Put each component in volts at the electrode that sees it best.
    best = patterns[np.abs(patterns).argmax(axis=0), np.arange(len(filters))]
    filters = filters * (best / np.sqrt(output_power(filters @ reduction, cross)))[:, None]
    spectra, shapes = describe(filters)
    numbers = np.full(len(filters), -1)
    numbers[networks] = np.arange(len(networks))
    table = _places(localizer, origins, numbers >= 0).assign(
        kind=kinds,
        frequency=[shape.frequency for shape in shapes],
        network=numbers,
        reliability=reliability,
        peak_db=[shape.peak for shape in shapes],
        coupling=lagged_coupling(filters, trials.mean(axis=0)),
        p_value=lags.p_values,
        cortex_share=np.clip([origin.shares["brain"] for origin in origins], 0, 1),
    )
    amplitudes = np.zeros((len(filters), len(sources.points)))
    for row, origin in zip(amplitudes, origins, strict=True):
        row[origin.sources] = origin.amplitudes / origin.amplitudes.sum()
    arrays = Components(
        filters @ reduction, patterns / best, spectrogram.freqs, spectra, amplitudes
    )
    return Fit(table[list(COLUMNS)], arrays, filters, origins, lags, networks)


def _power_spectra(
    spectrogram: Spectrogram, weights: np.ndarray, filters: np.ndarray
) -> np.ndarray:
    """Average the components' power over the windows, as Welch does; (n_components, n_freqs)."""
    spectra = np.zeros((len(filters), len(spectrogram.freqs)))
    for trial, own_weights in zip(spectrogram.values, weights, strict=True):
        spectra += np.tensordot(own_weights, np.abs(filters @ trial) ** 2, 1)
    return spectra


def _overruled(kinds: list[str], request: Request, notes: Notes) -> np.ndarray:
    for component, kind in request.kinds.items():
        if component >= len(kinds):
            raise ValueError(
                f"kinds (--kinds) names component {component}, but they are numbered from 0 to "
                f"{len(kinds) - 1}. Take the numbers from a result with the same data and options."
            )
        if kind != kinds[component]:
            notes.tell(f"Component {component} counts as {kind}, as asked, not {kinds[component]}.")
        kinds[component] = kind
    return np.array(kinds)


def _choose_networks(
    lags: LagTests, is_brain: np.ndarray, request: Request, notes: Notes
) -> np.ndarray:
    """Give the components that are networks, in order. With no significant lag there is none."""
    candidates = np.flatnonzero(is_brain & (lags.coupling > 0))
    candidates = candidates[np.lexsort((-lags.coupling[candidates], lags.p_values[candidates]))]
    n_shown = np.count_nonzero(lags.p_values[candidates] < ALPHA)
    chosen = candidates[
        : (request.n_networks or min(n_shown, request.max_networks)) if n_shown else 0
    ]
    if len(chosen) > n_shown:
        notes.tell(
            f"Only {n_shown} of the {len(chosen)} networks have a lag above chance. The others are "
            "there because their number was fixed with n_networks (--n-networks)."
        )
    elif len(chosen) < n_shown:
        notes.tell(
            f"{n_shown} components of the brain have a lag above chance, but only the strongest "
            f"{len(chosen)} count as networks, by n_networks or max_communities."
        )
    if n_shown and len(chosen) < (request.n_networks or 0):
        notes.warn(
            f"{request.n_networks} networks were asked for, but only {len(chosen)} components of "
            "the brain have any lag."
        )
    return np.sort(chosen)


def _places(localizer: Localizer, origins: list[Origin], is_network: np.ndarray) -> pd.DataFrame:
    """Give each component's peak and its name and, for a network, whether it has a second area."""
    sources, rows = localizer.head.sources, []
    for origin, lags in zip(origins, is_network, strict=True):
        first, second = two_peaks(sources.points, origin)
        region, partner = atlas_names(
            np.array([first.weights, second.weights]) @ sources.on_template
        )
        if lags and second.height >= _SECOND_AREA * first.height:
            extent = "distant"
        else:
            extent, partner = "local" if lags else "", ""
        rows.append((*first.weights @ sources.points, region, extent, partner))
    return pd.DataFrame(rows, columns=["x", "y", "z", "region", "extent", "partner"])
