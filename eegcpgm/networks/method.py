"""The way through `find_networks`, from usable trials to all that it finds."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from eegcpgm._defaults import ALPHA
from eegcpgm._notes import Notes, Topic
from eegcpgm.connectivity.evoked import without_evoked
from eegcpgm.connectivity.fourier import Spectra, cross_spectra, spectra_of
from eegcpgm.connectivity.measures import Band
from eegcpgm.connectivity.spectrogram import spectrogram_of
from eegcpgm.cortex.head import Head
from eegcpgm.cortex.localization import Localizer
from eegcpgm.coupling.design import (
    condition_pairs,
    non_overlapping,
    overlap_span,
    permutation_scheme,
)
from eegcpgm.coupling.preparation import prepare_trials
from eegcpgm.networks.changes import RegionChanges, compare_regions
from eegcpgm.networks.components import Components, Courses
from eegcpgm.networks.contrasts import compare_components, condition_courses, measure_activity
from eegcpgm.networks.decomposition import N_DIMENSIONS, Windows, prepare_windows, scalp_patterns
from eegcpgm.networks.fit import Fit, Request, fit_components
from eegcpgm.networks.lags import presence_p_values
from eegcpgm.networks.maps import ConditionNetworks, network_maps, region_strengths
from eegcpgm.preprocessing.signals import Signals

_FEWEST_TRIALS = 3  # of a condition: one may go with its evoked response, and a variance takes two
_FEWEST_DIMENSIONS = 8
_SAMPLES_PER_DIMENSION = 10  # with fewer Fourier coefficients, chance couplings crowd towards 1
_SPARE_DIMENSIONS = 6  # for artefacts, beside the two of each network that the user asks for


class Findings(NamedTuple):
    """All that is found; `Networks` describes it. Results of format 2 have only the first two."""

    conditions: dict[str, ConditionNetworks]
    comparisons: list[RegionChanges]
    table: pd.DataFrame
    tests: pd.DataFrame
    time_tests: pd.DataFrame
    arrays: Components | None
    courses: Courses | None


class _Presence(NamedTuple):
    """Which networks one condition shows."""

    n_trials: int
    p_value: float  # for any network
    components: dict[int, int]  # of each network that is shown, by its number
    n_significant: int  # those that also pass the correction for the number of networks


def cortical_networks(
    signals: Signals, passband: Band, tmin: float, head: Head, request: Request
) -> Findings:
    """Take the steps in order. The trials start at `tmin`, and hold the frequencies `passband`."""
    notes, bands, seed = signals.notes, request.bands, request.seed
    spectra = spectra_of(signals, bands)
    span = overlap_span(signals.origins, spectra)
    groups = _usable_conditions(signals, span)
    separate = np.sort(np.concatenate(list(groups.values())))

    # 1. Short windows of all trials, reduced to the dimensions that hold the band's rhythms.
    spectrogram = spectrogram_of(signals, bands, passband)
    windows = prepare_windows(spectrogram, bands, _n_dimensions(spectra, len(separate), request))
    _check_windows(windows, request, notes)

    # 2. The components: what and where each is, and whether it is a network.
    tested = non_overlapping(signals.origins, separate, span)
    trials = _trial_cross_spectra(spectra.among(tested), windows, signals, tested, request)
    localizer = Localizer(head, windows.reduction.axes)
    fit = fit_components(spectrogram, windows, trials, localizer, request, signals)
    del spectrogram

    # 3. Each component of the brain between conditions: over the whole trial, and over time.
    pair_notes = {pair: Notes() for pair in condition_pairs(list(groups))}
    schemes = {
        pair: permutation_scheme(signals.origins, signals.conditions, span, pair, own)
        for pair, own in pair_notes.items()
    }
    brain = np.flatnonzero(fit.table["kind"] == "brain")
    activity = measure_activity(signals, tmin, bands, windows, fit.reduced_filters, seed)
    tests, time_tests = compare_components(
        activity, signals.conditions, schemes, brain, request.n_permutations, seed
    )
    courses = condition_courses(activity, list(groups.values()))

    # 4. Without the artefacts, whether any region changes its partners.
    cleaned = _without_artefacts(spectra, fit, windows)
    changes = compare_regions(signals, cleaned, head, schemes, pair_notes, request)

    # 5. Each condition's networks, as maps of the regions.
    white = prepare_trials(cleaned.among(separate), bands, signals.conditions[separate], seed)
    whitened_rows = [signals.conditions[separate[white.kept]] == name for name in groups]
    strengths = region_strengths(white, list(map(np.flatnonzero, whitened_rows)), head, seed)
    differing = {name for test in changes if test.p_value < ALPHA for name in test.conditions}
    conditions = {}
    for (name, rows), strength in zip(groups.items(), strengths, strict=True):
        own_trials = _trial_cross_spectra(spectra.among(rows), windows, signals, rows, request)
        own_windows = windows.among(signals.by_condition[name]) if name in differing else None
        presence = _test_presence(fit, own_trials, len(groups), request)
        conditions[name] = _map_condition(fit, presence, own_windows, strength, localizer)
    return Findings(conditions, changes, fit.table, tests, time_tests, fit.arrays, courses)


def _usable_conditions(signals: Signals, span: float) -> dict[str, np.ndarray]:
    """Give the trials that share no samples, of each condition that has enough of them."""
    separate = {
        name: non_overlapping(signals.origins, rows, span)
        for name, rows in signals.by_condition.items()
    }
    usable = {name: rows for name, rows in separate.items() if len(rows) >= _FEWEST_TRIALS}
    if not usable:
        raise ValueError("Networks need a condition of three or more trials, and better thirty.")
    for name, rows in separate.items():
        if 2.0 ** (1 - len(rows)) * len(usable) >= ALPHA:  # the least that reversals allow
            signals.notes.warn(
                f"{name!r} has {len(rows)} separate trials, too few to show a network.",
                Topic.TOO_FEW,
            )
    return usable


def _n_dimensions(spectra: Spectra, n_trials: int, request: Request) -> int:
    n_samples = n_trials * sum(spectra.seconds * (high - low) + 1 for low, high in request.bands)
    size = int(np.clip(n_samples // _SAMPLES_PER_DIMENSION, _FEWEST_DIMENSIONS, N_DIMENSIONS))
    return max(size, 2 * (request.n_networks or 0) + _SPARE_DIMENSIONS)


def _check_windows(windows: Windows, request: Request, notes: Notes) -> None:
    if (rank := len(windows.reduction.filters)) < 2:
        raise ValueError("At the average reference, the channels hold under two distinct signals.")
    if 2 * (request.n_networks or 0) > rank:
        raise ValueError(
            f"Cannot find {request.n_networks} networks in {rank} distinct signals; each takes "
            "two. Ask for fewer with n_networks (--n-networks), or leave it at 'auto'."
        )
    if windows.flanks is None:
        notes.tell(
            "The trials hold no frequencies beside the band, as after a band-pass. So weak rhythms "
            "may be missed, and eyes and muscles are told from the brain by their scalp patterns "
            "alone. To use the spectrum too, give find_networks unfiltered Epochs, or those of "
            "make_epochs with their samples unchanged and not saved to a file in between.",
            Topic.BAND_PASSED,
        )


def _trial_cross_spectra(
    spectra: Spectra, windows: Windows, signals: Signals, rows: np.ndarray, request: Request
) -> np.ndarray:
    """Give the cross-spectra (n_kept, K, K) of the trials `rows`, without evoked responses.

    Each band and then each trial is scaled to the same power, so that none outweighs the others.
    """
    bands = [windows.reduction.filters @ spectra.band(band) for band in request.bands]
    values = np.concatenate([band / np.linalg.norm(band) for band in bands], axis=2)
    rng = np.random.default_rng(request.seed)
    values, _ = without_evoked(values, signals.conditions[rows], rng)
    return cross_spectra(values / np.linalg.norm(values, axis=(1, 2), keepdims=True))


def _without_artefacts(spectra: Spectra, fit: Fit, windows: Windows) -> Spectra:
    """Regress out the signals of the eyes, the muscles, the heart and single electrodes.

    The regression is real, so that it makes no lag.
    """
    signals = fit.lags.artefact_filters @ windows.reduction.filters
    if not 0 < len(signals) <= windows.reduction.axes.shape[1] - 2:  # a test needs two to be left
        return spectra
    covariance = windows.cross_spectrum().real
    patterns = covariance @ signals.T @ np.linalg.pinv(signals @ covariance @ signals.T)
    values = spectra.values.astype(complex)
    return spectra._replace(values=values - patterns @ (signals @ values))


def _test_presence(fit: Fit, trials: np.ndarray, n_conditions: int, request: Request) -> _Presence:
    """Test which networks of the fit have a lag in the cross-spectra `trials` of one condition."""
    in_condition = presence_p_values(trials, fit.reduced_filters, fit.lags.fitting_bias)
    in_condition = np.minimum(n_conditions * in_condition, 1)
    # For the claim of any network, correct for their number too. None is surer than in all trials.
    corrected = np.minimum(in_condition * max(len(fit.networks), 1), 1)
    corrected = np.maximum(corrected, fit.lags.p_values)
    brain = np.flatnonzero(fit.table["kind"] == "brain")
    p_value = float(corrected[fit.networks if len(fit.networks) else brain].min(initial=1))
    present = {
        number: component
        for number, component in enumerate(fit.networks.tolist())
        if p_value < ALPHA and (request.n_networks or in_condition[component] < ALPHA)
    }
    n_significant = int(np.count_nonzero(corrected[fit.networks] < ALPHA))
    return _Presence(len(trials), p_value, present, n_significant)


def _map_condition(
    fit: Fit,
    presence: _Presence,
    own_windows: Windows | None,
    strength: np.ndarray,
    localizer: Localizer,
) -> ConditionNetworks:
    """Map the networks that one condition has.

    A condition gets its own patterns, from `own_windows`, only if a test has shown that its
    coupling differs. Otherwise its map is that of all trials, and cannot differ by chance.
    """
    present = presence.components
    patterns, origins = fit.arrays.patterns, {n: fit.origins[c] for n, c in present.items()}
    if own_windows is not None:
        patterns = scalp_patterns(fit.arrays.filters, own_windows.cross_spectrum())
        origins = {n: localizer.explain(patterns[:, c]) for n, c in present.items()}
    coupling = {number: fit.table["coupling"][c] for number, c in present.items()}
    labels, weight, links = network_maps(localizer.head, origins, coupling)
    on_scalp = np.abs(patterns[:, list(present.values())]).T
    return ConditionNetworks(
        n_trials=presence.n_trials,
        p_value=presence.p_value,
        n_modes=presence.n_significant,
        labels=labels,
        strength=strength,
        weight=weight,
        links=links,
        reliability={n: float(fit.table["reliability"][c]) for n, c in present.items()},
        patterns=on_scalp / on_scalp.max(axis=1, keepdims=True),
    )
