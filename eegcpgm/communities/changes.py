"""Which links differ between two conditions, by more than a change of power could explain.

A source that only weakens sinks into the noise, and its links fall with it. If a node's power
changes by the factor e^d, a link of size c can so lose up to (1 - c) (e^d - 1): that is when the
coupled part of the node was no larger than c, and all that was lost came from it. A link that is
carried by something else in the node can instead gain up to c (1 - e^-d). Only the part of a change
beyond that allowance is tested.
"""

import numpy as np
import pandas as pd

from eegcpgm.communities.links import MEASURES, TrialLinks
from eegcpgm.findings import band_label
from eegcpgm.networks.contrasts import P_ALONE
from eegcpgm.networks.fit import Material, Request
from eegcpgm.stats.contrasts import Contrast

COLUMNS = {"first": str, "second": str, "band": str, "measure": str, "source": int, "target": int}
COLUMNS |= dict.fromkeys(["effect", "ci_low", "ci_high", "p_value", P_ALONE, "allowance"], float)


def link_changes(material: Material, links: TrialLinks, request: Request) -> pd.DataFrame:
    """Test amplitude and lagged links, corrected for them all and for the pairs of conditions."""
    conditions, ends = material.signals.conditions, np.triu_indices(links.envelopes.shape[3], 1)
    labels, parts = np.array(list(map(band_label, request.bands))), []
    for pair, scheme in material.schemes.items():
        own = np.isin(conditions[links.rows], pair)
        scheme = scheme.among(np.isin(np.flatnonzero(np.isin(conditions, pair)), links.rows))
        test, groups = (
            Contrast(scheme, request.n_permutations, request.seed),
            (~scheme.second, scheme.second),
        )

        # 1. Each trial's part in its condition's correlation, and its imaginary coherency.
        products, squares = links.products[own], (links.envelopes[own] ** 2).mean(axis=2)
        spread = (squares[..., ends[0]] + squares[..., ends[1]]) / 2
        for group in groups:
            products[group] -= products[group].mean(axis=0) * (spread[group] - 1)
        values = np.stack([products, links.coherency[own].imag], axis=2)
        means = np.array([values[group].mean(axis=0) for group in groups])
        is_stronger = np.abs(means[1]) > np.abs(means[0])  # in the second condition
        stronger = np.where(is_stronger, means[1], means[0])
        values[:, :, 1] *= np.sign(stronger[:, 1])  # so that a positive effect is a stronger link

        # 2. What the change of power at either end could explain.
        gains = test.estimate(links.log_power[own]).effect[:, None]
        towards_stronger = np.array([gains[..., end] for end in ends]) * np.where(
            is_stronger, 1, -1
        )
        size = np.abs(stronger)
        allowance = (1 - size) * np.expm1(towards_stronger.max(axis=0).clip(0))
        allowance -= size * np.expm1(towards_stronger.min(axis=0).clip(max=0))
        allowance = np.minimum(allowance, size)  # at most, a link can vanish

        values = values.reshape(len(values), -1)
        alone = test.p_values(values, allowance.ravel()).clip(material.least_p)
        band, measure, link = np.indices(size.shape).reshape(3, -1)
        columns = [*pair, labels[band], np.array(MEASURES)[measure], ends[0][link], ends[1][link]]
        corrected = np.minimum(len(material.schemes) * alone, 1)
        columns += [*test.estimate(values)[:3], corrected, alone, allowance.ravel()]
        parts.append(pd.DataFrame(dict(zip(COLUMNS, columns, strict=True))))
    return (
        pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=list(COLUMNS))
    ).astype(COLUMNS)
