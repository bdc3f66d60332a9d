"""One subject's components, summed up by the gyri of the atlas, so that subjects can be compared.

No two subjects have the same components. But each component of the brain has a power and a lagged
coupling in each condition, and neither depends on the polarity of its sources or on which of them
leads. An area takes the weighted mean of the components whose sources lie near it.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.spatial.distance import cdist

from eegcpgm.cohort.measures import CORTEX, Measures
from eegcpgm.cortex.atlas import atlas_names
from eegcpgm.cortex.filters import region_shares
from eegcpgm.cortex.head import template_sources
from eegcpgm.findings import band_label
from eegcpgm.networks.result import Networks
from eegcpgm.spectra import Band


@cache
def source_areas() -> tuple[list[str], np.ndarray]:
    """Give the areas' names, and the area of each of the template's sources."""
    names, areas = np.unique(atlas_names(template_sources().points), return_inverse=True)
    return names.tolist(), areas


def gyrus_measures(networks: Networks, bands: Sequence[Band]) -> dict[str, Measures]:
    """Give each condition's measures, for each band and gyrus; none if a band has no brain.

    The weights are the same in all conditions, so a change in an area is a mean of the changes of
    its components. "zero_lag" is the power, in dB, that the lagged coupling leaves unexplained.
    """
    table, courses = networks._outcome.table.query("kind == 'brain'"), networks._outcome.courses
    by_band = [table.index[table["band"] == band_label(band)].to_numpy() for band in bands]
    if courses is None or not all(map(len, by_band)):
        return {}
    power, coupling = courses.levels.swapaxes(0, 1)  # each (n_conditions, n_components)
    unexplained = power + 10 * np.log10(np.maximum(1 - coupling, 1e-12))
    weights = [_weights(networks, brain, power[:, brain]) for brain in by_band]
    levels = {"lagged": coupling, "zero_lag": unexplained, "power": power}
    return {
        condition: {
            CORTEX + kind: np.concatenate(
                [w @ level[row, k] for w, k in zip(weights, by_band, strict=True)]
            )
            for kind, level in levels.items()
        }
        for row, condition in enumerate(networks.labels)
    }


def _weights(networks: Networks, brain: np.ndarray, decibels: np.ndarray) -> np.ndarray:
    """Weigh each component by its amplitude in an area; (n_areas, n_brain), and rows sum to 1.

    A source is shared among the areas in which it may lie, so no area is left without weights.
    """
    template = template_sources()
    nearest = cdist(networks._sources.on_template, template.points).argmin(axis=1)
    shares = region_shares(template._replace(regions=source_areas()[1]), nearest)
    # All trials count alike. A mean of the conditions would follow the noise of the smaller one,
    # and so favour the components that happen to be strong in it.
    n_trials = [each.n_trials for each in networks._found.values()]
    amplitude = 10 ** (np.average(decibels, axis=0, weights=n_trials) / 20)
    weights = shares @ networks._arrays.amplitudes[brain].T * amplitude
    return weights / weights.sum(axis=1, keepdims=True)
