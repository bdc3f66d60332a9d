"""The way through `find_networks`, from usable trials to all that it finds."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from eegcpgm._checks import check_memory
from eegcpgm._defaults import ALPHA
from eegcpgm._notes import Notes
from eegcpgm._parallel import shared_out
from eegcpgm.cortex.head import Head
from eegcpgm.coupling.design import (
    condition_pairs,
    non_overlapping,
    overlap_span,
    permutation_scheme,
)
from eegcpgm.coupling.preparation import prepare_trials
from eegcpgm.findings import band_label
from eegcpgm.measures.spectrum import COLUMNS, joined
from eegcpgm.networks.changes import RegionChanges, compare_regions
from eegcpgm.networks.contrasts import compare_components, contrast_designs
from eegcpgm.networks.courses import condition_courses, measure_activity, reduced_analytic
from eegcpgm.networks.decomposition import N_DIMENSIONS, Decomposition, flanks_of
from eegcpgm.networks.fit import Fit, Material, Request, fit_components
from eegcpgm.networks.maps import ConditionNetworks, map_condition, region_strengths
from eegcpgm.networks.records import BASELINE_CHANGE, Components, Courses, component_place
from eegcpgm.preprocessing.signals import Signals
from eegcpgm.preprocessing.unfiltered import highest_frequency
from eegcpgm.spectra import WINDOW, Band, Passband, Spectra, in_band

T = TypeVar("T")

_FEWEST_TRIALS = 3  # of a condition: one may go with its evoked response, and a variance takes two
_FEWEST_DIMENSIONS = 8
_SAMPLES_PER_DIMENSION = 10  # with fewer Fourier coefficients, chance couplings crowd towards 1
_SPARE_DIMENSIONS = 6  # for artefacts, beside the two of each network that the user asks for


class Outcome(NamedTuple):
    """All that is found; `Networks` describes it. Results of format 2 have only the first three."""

    conditions: dict[str, ConditionNetworks]
    comparisons: list[RegionChanges]
    designs: list[dict[str, Any]]  # of each contrast, from `describe_design`
    table: pd.DataFrame
    tests: pd.DataFrame
    time_tests: pd.DataFrame  # with a row of component -1 for each test that found none
    measures: pd.DataFrame  # the rows of measures.tsv; formats 2 and 3 have none
    arrays: Components | None
    courses: Courses | None


def gather(signals: Signals, tmin: float, head: Head, request: Request) -> Material:
    """Transform the trials, which start at `tmin`, and find how they may be compared."""
    spectra = signals.spectra(request.bands)
    span = overlap_span(signals.origins, spectra)
    groups = _usable_conditions(signals, span)
    numbers = np.array([list(groups).index(c) if c in groups else -1 for c in signals.conditions])
    tested = non_overlapping(signals.origins, np.sort(np.concatenate(list(groups.values()))), span)
    schemes, messages = {}, {}
    for pair in condition_pairs(list(groups)):
        notes = Notes()
        schemes[pair] = permutation_scheme(signals.origins, signals.conditions, span, pair, notes)
        messages[pair] = notes.messages
    windows = _windows(signals, request)
    return Material(
        signals, tmin, head, spectra, windows, groups, numbers, tested, schemes, messages
    )


def cortical_networks(material: Material, request: Request) -> tuple[Outcome, list[Fit]]:
    """Take the steps in order. Each band has its own components, and all are corrected together."""
    signals, groups, seed = material.signals, material.groups, request.seed

    # What the bands share is measured first, so that each may then have a core of its own.
    decompose = partial(_decompose, material, request, signals.passband, signals.lacking)

    # 1. Short windows of all trials are unmixed into each band's components.
    decompositions = _by_band([partial(decompose, band) for band in request.bands], signals.notes)
    firsts = np.cumsum([0, *(len(each.unmixing_) for each in decompositions)]).tolist()
    if (highest := max(request.kinds, default=0)) >= firsts[-1]:
        raise ValueError(
            f"kinds (--kinds) names component {highest}, but they are numbered from 0 to "
            f"{firsts[-1] - 1}. Take the numbers from a result with the same data and options."
        )

    def in_one_band(index: int) -> tuple[Fit, pd.DataFrame, pd.DataFrame, Courses]:
        # 2. What and where each is, and whether it is a network.
        decomposition, first = decompositions[index], firsts[index]
        analytic = reduced_analytic(signals, decomposition)
        fit = fit_components(decomposition, material, analytic, first, request)
        # 3. Each component of the brain between conditions, and against its baseline.
        brain = np.flatnonzero(fit.table["kind"] == "brain")
        activity = measure_activity(material, decomposition, analytic, seed)
        whole, clusters = compare_components(
            activity, material, brain, band_label(decomposition.band), request
        )
        courses = condition_courses(activity, list(groups.values()))
        return fit, _numbered(whole, first), _numbered(clusters, first), courses

    designs = contrast_designs(material, request)
    jobs = [partial(in_one_band, index) for index in range(len(decompositions))]
    fits, tests, time_tests, courses = map(list, zip(*_by_band(jobs, signals.notes), strict=True))

    # 4. Without the artefacts, whether any region changes its partners.
    cleaned = _without_artefacts(material.spectra, fits)
    changes = compare_regions(material, cleaned, request)

    # 5. Each condition's networks, as maps of the regions.
    separate = np.sort(np.concatenate(list(groups.values())))
    names = signals.conditions[separate]
    white = prepare_trials(cleaned.among(separate), request.bands, names, seed)
    whitened_rows = [np.flatnonzero(names[white.kept] == name) for name in groups]
    strengths = region_strengths(white, whitened_rows, material.head, seed)
    differing = {name for test in changes if test.p_value < ALPHA for name in test.conditions}
    conditions = {
        name: map_condition(material, fits, name, name in differing, strength, request)
        for name, strength in zip(groups, strengths, strict=True)
    }

    measures = [signals.measures(request.bands), *(fit.measures for fit in fits)]
    measures += [_baseline_changes(each, material) for each in tests]
    whole, clusters = (pd.concat(each, ignore_index=True) for each in (tests, time_tests))
    table, arrays = _joined_components(fits)
    outcome = Outcome(
        conditions,
        changes,
        designs,
        table,
        whole,
        clusters,
        joined(measures),
        arrays,
        _joined_courses(courses),
    )
    return outcome, fits


def _by_band(jobs: Sequence[Callable[[], T]], notes: Notes) -> list[T]:
    """Do each band's job, perhaps in another process, and keep their notices in order."""

    def noted(job: Callable[[], T]) -> tuple[T, list[str]]:
        n_before = len(notes.messages)
        return job(), notes.messages[n_before:]

    n_known = len(notes.messages)
    done = shared_out([partial(noted, job) for job in jobs])
    notes.messages[n_known:] = dict.fromkeys(text for _, own in done for text in own)
    return [result for result, _ in done]


def _numbered(tests: pd.DataFrame, first: int) -> pd.DataFrame:
    """Count a band's components on from those before it."""
    numbers = tests["component"]
    return tests.assign(component=numbers.where(numbers < 0, numbers + first))


def _baseline_changes(tests: pd.DataFrame, material: Material) -> pd.DataFrame:
    """Give the effects against the baseline as rows of measures.tsv."""
    own = tests[~tests["first"].isin(material.groups)]
    places = list(map(component_place, own["component"]))
    rows = own.assign(condition=own["second"], space="cortex", place=places, value=own["effect"])
    return rows.assign(measure=BASELINE_CHANGE, unit="dB")[COLUMNS]


def _joined_components(fits: list[Fit]) -> tuple[pd.DataFrame, Components]:
    table = pd.concat([fit.table for fit in fits], ignore_index=True)
    is_network = table["network"] >= 0
    table["network"] = np.where(is_network, is_network.cumsum() - 1, -1)
    axes = {"filters": 0, "patterns": 1, "spectra": 0, "amplitudes": 0, "by_condition": 1}
    arrays = {
        name: np.concatenate([getattr(fit.arrays, name) for fit in fits], axis)
        for name, axis in axes.items()
    }
    highest = max(fits, key=lambda fit: sum(fit.decomposition.band))
    return table, highest.arrays._replace(**arrays)


def _joined_courses(courses: list[Courses]) -> Courses:
    axes = {"means": 2, "reaches": 2, "levels": 2, "baselines": 1}
    arrays: dict[str, Any] = {
        name: np.concatenate([getattr(each, name) for each in courses], axis)
        for name, axis in axes.items()
    }
    return courses[0]._replace(**arrays)


def _windows(signals: Signals, request: Request) -> Spectra:
    """Transform short windows of all trials."""
    highest = highest_frequency(max(high for _, high in request.bands))
    seconds = signals.seconds * len(signals.views)
    check_memory("The spectrogram", int(4 * seconds * highest * len(signals.ch_names)))
    return signals.spectra([(0, highest)], WINDOW)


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
                f"{name!r} has {len(rows)} separate trials, too few to show a network."
            )
    return usable


def _decompose(
    material: Material, request: Request, passband: Passband, lacking: np.ndarray, band: Band
) -> Decomposition:
    signals, where = material.signals, request.within(band)
    n_trials = sum(map(len, material.groups.values()))
    n_samples = n_trials * (material.spectra.seconds * (band[1] - band[0]) + 1)
    size = int(np.clip(n_samples // _SAMPLES_PER_DIMENSION, _FEWEST_DIMENSIONS, N_DIMENSIONS))
    size = max(size, 2 * (request.n_networks or 0) + _SPARE_DIMENSIONS)
    decomposition = Decomposition(band, flanks_of(band, material.windows, passband), size)
    decomposition.fit(material.windows, lacking)

    if 2 * (request.n_networks or 0) > (rank := len(decomposition.reduction_)):
        raise ValueError(
            f"Cannot find {request.n_networks} networks in {rank} distinct signals; each takes "
            "two. Ask for fewer with n_networks (--n-networks), or leave it at 'auto'."
        )
    if not decomposition.converged_:
        signals.notes.warn(
            f"The decomposition{where} did not converge, so trust only components that repeat well."
        )
    if not decomposition.flanks:
        signals.notes.tell(
            f"The trials hold no frequencies beside the band{where}, as after a band-pass. So weak "
            "rhythms may be missed, and eyes and muscles are told from the brain by their scalp "
            "patterns alone. To use the spectrum too, give unfiltered Epochs, such as those of "
            "make_epochs(..., band_pass=False)."
        )
    return decomposition


def _without_artefacts(spectra: Spectra, fits: list[Fit]) -> Spectra:
    """Regress out each band's signals of the eyes, the muscles, the heart and single electrodes.

    The regression is real, so that it makes no lag.
    """
    cleaned = np.empty_like(spectra.values)
    for fit in fits:
        decomposition = fit.decomposition
        values = decomposition.shared_ @ spectra.band(decomposition.band)
        signals = fit.lags.artefact_filters @ decomposition.reduction_
        if 0 < len(signals) <= decomposition.axes_.shape[1] - 2:  # a test needs two to be left
            covariance = decomposition.cross_.real
            patterns = covariance @ signals.T @ np.linalg.pinv(signals @ covariance @ signals.T)
            values -= patterns @ (signals @ values)
        cleaned[..., in_band(spectra.freqs, decomposition.band)] = values
    return spectra._replace(values=cleaned)
