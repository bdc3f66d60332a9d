"""Which links differ between two conditions, by more than a change of power could explain.

A source that only weakens sinks into the noise, and its links fall with it. If a node's power
changes by the factor e^d, a link of size c can so lose up to (1 - c) (e^d - 1): that is when the
coupled part of the node was no larger than c, and all that was lost came from it. A link that is
carried by something else in the node can instead gain up to c (1 - e^-d). Only the part of a change
beyond that allowance is tested.
"""

import numpy as np
import pandas as pd

from eegcpgm.communities.links import MEASURES, TrialLinks, link_rows
from eegcpgm.networks.contrasts import P_ALONE
from eegcpgm.networks.fit import Material, Request
from eegcpgm.stats.contrasts import Contrast

COLUMNS = {"first": str, "second": str, "band": str, "measure": str, "source": int, "target": int}
COLUMNS |= dict.fromkeys(["effect", "ci_low", "ci_high", "p_value", P_ALONE, "allowance"], float)


def link_changes(material: Material, links: TrialLinks, request: Request) -> pd.DataFrame:
    """Test amplitude and lagged links, corrected for them all and for the pairs of conditions."""
    conditions, parts = material.signals.conditions, []
    rows = link_rows(request.bands, MEASURES[:2], links.envelopes.shape[3])
    for pair, scheme in material.schemes.items():
        in_pair = np.flatnonzero(np.isin(conditions, pair))
        own = links.among(np.isin(links.rows, in_pair))
        scheme = scheme.among(np.isin(in_pair, links.rows))
        test = Contrast(scheme, request.n_permutations, request.seed)

        # 1. Each link in the first condition and in the second, and the stronger of the two.
        values = _trial_values(own, scheme.second)
        before, after = values[~scheme.second].mean(axis=0), values[scheme.second].mean(axis=0)
        has_grown = np.abs(after) > np.abs(before)
        stronger = np.where(has_grown, after, before)
        values[:, :, 1] *= np.sign(stronger[:, 1])  # so that a positive effect is a stronger lag

        # 2. What the change of power at either end could explain.
        gains = test.estimate(own.log_power).effect
        allowance = _allowance(np.abs(stronger), has_grown, gains).ravel()

        # 3. The test of the rest.
        values = values.reshape(len(values), -1)
        change, alone = test.estimate(values), test.p_values(values, allowance)
        part = rows.assign(first=pair[0], second=pair[1], allowance=allowance)
        part = part.assign(effect=change.effect, ci_low=change.low, ci_high=change.high)
        part[P_ALONE] = alone.clip(material.least_p)
        part["p_value"] = np.minimum(len(material.schemes) * part[P_ALONE], 1)
        parts.append(part)
    table = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
    return table.reindex(columns=list(COLUMNS)).astype(COLUMNS)


def _trial_values(links: TrialLinks, is_second: np.ndarray) -> np.ndarray:
    """Give each trial's amplitude link and imaginary coherency, (n_trials, n_bands, 2, n_links).

    A trial with the standardised envelopes x and y moves their correlation r by its influence,
    x y - r (x^2 + y^2) / 2. That, and not the product alone, gives the standard error of r.
    """
    first, second = np.triu_indices(links.envelopes.shape[3], 1)
    squares = (links.envelopes**2).mean(axis=2)
    spread = (squares[..., first] + squares[..., second]) / 2
    amplitude = links.products.copy()
    for group in (~is_second, is_second):
        amplitude[group] -= amplitude[group].mean(axis=0) * (spread[group] - 1)
    return np.stack([amplitude, links.coherency.imag], axis=2)


def _allowance(sizes: np.ndarray, has_grown: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """Give how much of each link's change the nodes' change of power could explain.

    `sizes` (n_bands, 2, n_links) are the links where they are stronger, which is in the second
    condition if they have grown. `gains` (n_bands, n_nodes) are the second's log power less the
    first's.
    """
    at_ends = np.array([gains[:, None, end] for end in np.triu_indices(gains.shape[1], 1)])
    with_link = np.where(has_grown, at_ends, -at_ends)  # above 0 if power and link go together
    lost = (1 - sizes) * np.expm1(with_link.max(axis=0).clip(0))
    gained = -sizes * np.expm1(with_link.min(axis=0).clip(max=0))
    return np.minimum(lost + gained, sizes)  # at most, a link can vanish
