"""Which regions differ in their lagged coupling between two conditions."""

from dataclasses import dataclass

import numpy as np

from eegcpgm._defaults import ALPHA
from eegcpgm.cortex.filters import make_region_filters, region_shares
from eegcpgm.cortex.head import Head
from eegcpgm.cortex.localization import Localizer
from eegcpgm.coupling.preparation import Untestable, matrix_logs, prepare_trials
from eegcpgm.coupling.statistics import lagged_tests
from eegcpgm.networks.fit import Material, Request
from eegcpgm.spectra import Spectra
from eegcpgm.stats.permutation import PermutationTests

_HEAVY = 0.25  # of the heaviest region


@dataclass(frozen=True, eq=False, repr=False)
class RegionChanges:
    """The test of every region between two conditions, corrected for their number.

    Attributes
    ----------
    conditions : tuple of str
    p_value : float
        For any region's lagged coupling changing, in its strength or in its partners. It is
        corrected for the regions, and for the number of pairs of conditions.
    regions : list of int
        Those that change significantly and hold sources of the change, the heaviest first.
        Others may be significant too, since every region sees its neighbours.
    change, region_p_values : ndarray, shape (n_regions,)
        The size of the change as a z-score against chance, and its corrected p-value.
    weight : ndarray, shape (n_regions,)
        How much of the change's sources a region holds, from 0 to 1 for the heaviest.
    power_p_value : float
        For a change of power at any electrode, which can pass for one in coupling.
    n_blocks, confounded, messages
        As in `Comparison`.
    """

    conditions: tuple[str, str]
    change: np.ndarray
    region_p_values: np.ndarray
    weight: np.ndarray
    power_p_value: float
    n_blocks: int | None
    confounded: bool
    messages: list[str]

    def __repr__(self) -> str:
        return (
            f"RegionChanges(conditions={self.conditions}, p_value={self.p_value:.3g}, "
            f"regions={self.regions}, power_p_value={self.power_p_value:.3g}, "
            f"n_blocks={self.n_blocks}, confounded={self.confounded})"
        )

    @property
    def p_value(self) -> float:
        return float(self.region_p_values.min())

    @property
    def regions(self) -> list[int]:
        weight = self.weight * (self.region_p_values < ALPHA)
        heavy = np.count_nonzero(weight > _HEAVY * weight.max())
        return np.argsort(-weight, kind="stable")[:heavy].tolist()


def compare_regions(material: Material, spectra: Spectra, request: Request) -> list[RegionChanges]:
    """Permute trials' own cross-spectra, so that the number of trials biases nothing."""
    design, head, schemes, found = material.signals, material.head, material.schemes, []
    for pair, scheme in schemes.items():
        rows = np.flatnonzero(np.isin(design.conditions, pair))
        try:
            white = prepare_trials(spectra.among(rows), request.bands, scheme.second, request.seed)
        except Untestable as reason:
            design.notes.warn(f"{pair[0]!r} and {pair[1]!r} cannot be compared: {reason}.")
            continue
        filters = [np.linalg.qr(make_region_filters(head, each))[0] for each in white.patterns]
        tests = PermutationTests(scheme.among(white.kept), request.n_permutations, request.seed)
        lagged = matrix_logs(white).imag
        change, p_values = lagged_tests(tests, lagged, np.array(filters))[1]
        difference = np.tensordot(next(tests.contrasts())[0], lagged, 1)
        found.append(
            RegionChanges(
                pair,
                change,
                np.clip(p_values * len(schemes), material.least_p, 1),
                _weights(difference, white.patterns, head),
                float(tests.family(white.power).p_value.min()),
                scheme.n_blocks,
                scheme.confounded,
                material.messages[pair],
            )
        )
    return found


def _weights(difference: np.ndarray, patterns: np.ndarray, head: Head) -> np.ndarray:
    """Find where the leading patterns of a change (n_bands, K, K) come from."""
    total = np.zeros(head.sources.regions.max() + 1)
    for change, axes in zip(difference, patterns, strict=True):
        vectors, sizes, _ = np.linalg.svd(change)
        # A change of partners takes two networks, and each has a real and an imaginary pattern.
        active, moments = Localizer(head, axes).in_cortex(axes @ (vectors * sizes**2)[:, :4])
        amplitudes = np.linalg.norm(moments, axis=(1, 2))
        total += sizes[0] ** 2 * region_shares(head.sources, active) @ amplitudes / amplitudes.sum()
    return total / total.max()
