"""The tests of coupling, from trials' spectra and their design to p-values."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eegcpgm import _defaults as default
from eegcpgm._notes import Notes
from eegcpgm._parallel import single_threaded_blas
from eegcpgm.coupling.design import Pair, non_overlapping, overlap_span, permutation_scheme
from eegcpgm.coupling.preparation import Untestable, matrix_logs, prepare_trials
from eegcpgm.coupling.residual_delays import without_faint_components, without_residual_delays
from eegcpgm.coupling.statistics import (
    electrode_filters,
    lagged_tests,
    time_reversal_test,
    whole_head_test,
)
from eegcpgm.preprocessing.signals import Design
from eegcpgm.spectra import Band, Spectra
from eegcpgm.stats.contrasts import Contrast
from eegcpgm.stats.permutation import PermutationTests, TestResult


class CouplingChange(NamedTuple):
    """How two conditions differ: over the whole head, then at each channel."""

    lagged: TestResult
    zero_lag: TestResult
    lagged_by_channel: TestResult
    power_by_channel: TestResult  # one band after another
    power_reach: np.ndarray  # half the width of each channel's confidence interval


class Coupling(NamedTuple):
    """The tests that were asked for. One that the data do not allow is None."""

    lag_p_value: dict[str, float | None]
    changes: dict[Pair, CouplingChange | None]


def analyze_coupling(
    spectra: Spectra,
    design: Design,
    bands: Sequence[Band],
    notes: Notes,
    *,
    conditions: Sequence[str] = (),
    pairs: Sequence[Pair] = (),
    n_permutations: int = default.N_PERMUTATIONS,
    seed: int = default.SEED,
    lacking: np.ndarray | None = None,
) -> Coupling:
    """Test each of `conditions` for lagged coupling, and each of `pairs` for a difference.

    `notes` is told what limits a test, and why one cannot be made.
    """
    span = overlap_span(design.origins, spectra)
    found = Coupling(dict.fromkeys(conditions), dict.fromkeys(pairs))
    with single_threaded_blas():
        for name in conditions:
            # 1. Trials that share no samples, since each is reversed on its own.
            rows = non_overlapping(design.origins, design.by_condition[name], span)
            # 2. The average reference, whitening, and removal of the evoked response.
            try:
                white = prepare_trials(spectra.among(rows), bands, None, seed)
            except Untestable as reason:
                notes.tell(_no_lag_test(name, reason))
                continue
            # 3. The lagged part of each trial's cross-spectrum, against time-reversed surrogates.
            #    Where delays were removed, what the correction's error could add is left out.
            if design.notes.delays.seconds:
                removed = design.notes.delays.removed_from(design.ch_names)
                white = without_faint_components(white)
                lags = without_residual_delays(matrix_logs(white).imag, white.patterns, removed)
            else:
                lags = matrix_logs(white).imag
            found.lag_p_value[name] = time_reversal_test(lags, seed)

        for pair in pairs:
            # 4. Which trials may trade conditions: those of one run, singly or in whole blocks.
            rows = np.flatnonzero(np.isin(design.conditions, pair))
            scheme = permutation_scheme(design.origins, design.conditions, span, pair, notes)
            # 5. As in step 2, with one whitening for both, and only what all recordings hold.
            try:
                white = prepare_trials(
                    spectra.among(rows), bands, scheme.second, seed, lacking=lacking
                )
            except Untestable as reason:
                first, second = pair
                notes.tell(
                    f"Coupling cannot be compared between {first!r} and {second!r}: {reason}."
                )
                continue
            # 6. The lagged part, the zero-lag part and power, all on the same permutations.
            logs = matrix_logs(white)
            permutations = PermutationTests(scheme.among(white.kept), n_permutations, seed)
            filters = electrode_filters(white.patterns)
            lagged, lagged_by_channel = lagged_tests(permutations, logs.imag, filters)
            power = Contrast(scheme.among(white.kept), 0, seed).estimate(white.power)
            found.changes[pair] = CouplingChange(
                lagged=lagged,
                zero_lag=whole_head_test(permutations, logs.real),
                lagged_by_channel=lagged_by_channel,
                power_by_channel=permutations.family(white.power),
                power_reach=power.high - power.effect,
            )
    return found


def tell_of_untestable(
    spectra: Spectra, design: Design, bands: Sequence[Band], notes: Notes, seed: int
) -> None:
    """Tell `notes` which conditions cannot be tested for lagged coupling, without testing any."""
    span = overlap_span(design.origins, spectra)

    def obstacle(rows: np.ndarray) -> Untestable | None:
        try:
            with single_threaded_blas():
                prepare_trials(spectra.among(rows), bands, None, seed)
        except Untestable as reason:
            return reason
        return None

    for name, rows in design.by_condition.items():
        rows = non_overlapping(design.origins, rows, span)
        # If three trials can be tested, so can more; and three are quick to try.
        if obstacle(rows[:3]) and (reason := obstacle(rows)):
            notes.tell(_no_lag_test(name, reason))


def _no_lag_test(condition: str, reason: Untestable) -> str:
    return f"Lagged coupling in {condition!r} cannot be tested: {reason}."
