"""Networks as objects of MNE and mne-connectivity. The surfaces are fsaverage's."""

from typing import TYPE_CHECKING

import mne
import numpy as np
from scipy.spatial import KDTree

from eegcpgm.cortex.head import Sources, vertex_regions
from eegcpgm.datasets import fsaverage
from eegcpgm.networks.maps import ConditionNetworks

if TYPE_CHECKING:
    from mne_connectivity import Connectivity


def _vertex_weights(sources: Sources, found: ConditionNetworks, n_networks: int) -> np.ndarray:
    regions = vertex_regions(sources)
    is_member = found.labels[regions, None] == np.arange(n_networks)
    return is_member * (found.weight[regions] * (regions >= 0))[:, None]


def source_estimate(
    sources: Sources, found: ConditionNetworks, n_networks: int
) -> mne.SourceEstimate:
    """Give the weights, with each network as one point in time.

    MNE's ico5 source space on fsaverage is the first 10,242 vertices, which are fsaverage5's.
    """
    weights = _vertex_weights(sources, found, n_networks)
    vertices = np.arange(len(weights) // 2)
    return mne.SourceEstimate(weights, [vertices, vertices], tmin=0, tstep=1, subject="fsaverage")


def labels(sources: Sources, found: ConditionNetworks, threshold: float) -> list[mne.Label]:
    """Give a label for each network in each hemisphere in which it reaches `threshold`.

    A label is an area, so it lists every vertex of the full surface that lies in it.
    """
    weights = _vertex_weights(sources, found, max(found.reliability, default=-1) + 1)
    brain, by_side = fsaverage.cortex(), {}
    for hemi, side in {"lh": ~brain.is_right, "rh": brain.is_right}.items():
        sphere = brain.sphere[side]
        _, nearest = KDTree(sphere).query(fsaverage.at_full_resolution(sphere))
        by_side[hemi] = weights[side][nearest], fsaverage.at_full_resolution(brain.points[side])
    return [
        mne.Label(
            vertices,
            points[vertices],
            own[vertices, number],
            hemi,
            name=f"network_{number}-{hemi}",
            subject="fsaverage",
        )
        for number in found.reliability
        for hemi, (own, points) in by_side.items()
        if len(vertices := np.flatnonzero(own[:, number] >= threshold))
    ]


def connectivity(found: ConditionNetworks, descriptions: list[str]) -> "Connectivity":
    """Give the links between all regions."""
    from mne_connectivity import Connectivity

    return Connectivity(
        found.links.flatten(),
        n_nodes=len(descriptions),
        names=[f"{description} [{region}]" for region, description in enumerate(descriptions)],
        method="imaginary cross-spectrum of the networks' sources",
        n_epochs_used=found.n_trials,
    )
