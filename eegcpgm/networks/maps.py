"""Each condition's networks as maps of the regions: members, weights, links and strength."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eegcpgm._defaults import ALPHA
from eegcpgm.connectivity.lagged import block_norms, mim
from eegcpgm.cortex.filters import make_region_filters, region_shares
from eegcpgm.cortex.head import Head
from eegcpgm.cortex.localization import Origin
from eegcpgm.coupling.preparation import Whitened
from eegcpgm.networks.decomposition import scalp_patterns
from eegcpgm.networks.fit import Fit, Material, Request, trial_cross_spectra
from eegcpgm.networks.lags import presence_p_values
from eegcpgm.spectra import cross_spectra
from eegcpgm.stats.permutation import sign_flips

# A region is in a network from this share of its heaviest region. A weak patch that is placed 2 cm
# off gives its true region about so much.
_FAINT = 0.01
STRENGTH_SURROGATES = 30  # only their mean is used


@dataclass(frozen=True)
class ConditionNetworks:
    """One condition; `Networks` describes the fields. R is the number of regions."""

    n_trials: int
    p_value: float
    n_modes: int  # the networks that beat their null; a number that the user fixed may differ
    labels: np.ndarray  # (R,)
    strength: np.ndarray  # (R,)
    weight: np.ndarray  # (R,)
    links: np.ndarray  # (R, R)
    reliability: dict[int, float]  # of each network, in rising order
    patterns: np.ndarray  # (n_networks, n_channels), in that order


def map_condition(
    material: Material,
    fits: Sequence[Fit],
    name: str,
    has_own_patterns: bool,
    strength: np.ndarray,
    request: Request,
) -> ConditionNetworks:
    """Map the networks of all bands that have a lag in one condition.

    A condition `has_own_patterns` only if a test has shown that its coupling differs. Otherwise its
    map is that of all trials, and cannot differ by chance.
    """
    index, n_networks = list(material.groups).index(name), sum(len(fit.networks) for fit in fits)
    p_values: list[float] = []
    found = {}  # the networks, by their number across the bands
    for fit in fits:
        trials, _ = trial_cross_spectra(
            material, fit.decomposition, material.groups[name], request.seed
        )
        alone = presence_p_values(trials, fit.decomposition.unmixing_, fit.lags, index)
        alone = np.minimum(len(material.groups) * alone, 1)
        # For the claim of any network, correct for their number. None is surer than in all trials.
        corrected = np.maximum(np.minimum(alone * max(n_networks, 1), 1), fit.lags.p_values)
        first = len(p_values)
        p_values += corrected[fit.networks if n_networks else fit.table["kind"] == "brain"].tolist()
        for number, component in enumerate(fit.networks.tolist(), first):
            if request.n_networks or alone[component] < ALPHA:
                found[number] = fit, component
    p_value = min(p_values, default=1.0)

    origins, coupling, reliability, patterns = {}, {}, {}, []
    for number, (fit, component) in found.items() if p_value < ALPHA else ():
        pattern, origins[number] = fit.arrays.patterns[:, component], fit.origins[component]
        if has_own_patterns:
            pattern = _own_patterns(material, fit, name)[:, component]
            origins[number] = fit.localizer.explain(pattern)
        patterns.append(np.abs(pattern) / np.abs(pattern).max())
        coupling[number] = fit.table["coupling"][component]
        reliability[number] = float(fit.table["reliability"][component])
    labels, weight, links = network_maps(material.head, origins, coupling)
    n_modes = sum(each < ALPHA for each in p_values)
    on_scalp = np.reshape(patterns, (-1, len(material.signals.ch_names)))
    return ConditionNetworks(
        len(trials), p_value, n_modes, labels, strength, weight, links, reliability, on_scalp
    )


def _own_patterns(material: Material, fit: Fit, name: str) -> np.ndarray:
    """Give the scalp patterns in one condition. A lag that turns round gives the mirror image."""
    filters = fit.arrays.filters
    is_turned = fit.lags.directions[:, [list(material.groups).index(name)]] < 0
    cross = fit.decomposition.cross_spectrum(material.windows, material.signals.by_condition[name])
    return scalp_patterns(np.where(is_turned, filters.conj(), filters), cross)


def network_maps(
    head: Head, origins: dict[int, Origin], coupling: dict[int, float]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give the regions' labels, weights and links, from the sources of each numbered network.

    A region belongs to the network in which it is heaviest. Two sources with the moments m and n
    are linked by |Im(m n^H)|, and each network's links sum to its lagged `coupling`.
    """
    n_regions = head.sources.regions.max() + 1
    labels, weight = np.full(n_regions, -1), np.zeros(n_regions)
    links = np.zeros((n_regions, n_regions))
    for number, origin in origins.items():
        shares = region_shares(head.sources, origin.sources)
        own = shares @ origin.amplitudes
        own /= own.max()
        is_heavier = own > np.maximum(weight, _FAINT)
        labels[is_heavier], weight[is_heavier] = number, own[is_heavier]

        moments = origin.moments.ravel()
        lagged = np.outer(moments, moments.conj()).imag
        own_links = shares @ np.sqrt(block_norms(lagged, 3)) @ shares.T
        np.fill_diagonal(own_links, 0)
        links += own_links * max(coupling[number], 0) / (own_links.sum() or 1)
    return labels, weight, links / (links.max() or 1)


def region_strengths(
    white: Whitened, groups: Sequence[np.ndarray], head: Head, seed: int
) -> list[np.ndarray]:
    """Give each group's mean MIM of each region with the others, less that of time reversals."""
    n_regions = head.sources.regions.max() + 1
    strengths = np.zeros((len(groups), n_regions))
    for band, patterns in zip(white.bands, white.patterns, strict=True):
        filters = make_region_filters(head, patterns)
        trials = cross_spectra(band / np.linalg.norm(band, axis=(1, 2), keepdims=True))
        for strength, rows in zip(strengths, groups, strict=True):
            signs = sign_flips(len(rows), STRENGTH_SURROGATES, seed)
            lagged = np.tensordot(signs, trials[rows].imag, 1)
            links = mim(trials[rows].real.sum(axis=0), lagged, filters) * (1 - np.eye(n_regions))
            strength += (links[0] - links[1:].mean(axis=0)).sum(axis=1) / (n_regions - 1)
    return list((strengths / len(white.bands)).clip(0))
