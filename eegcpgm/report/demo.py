"""How well analyses of simulated data recovered the planted communities."""

from functools import partial

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.metrics import adjusted_rand_score

from eegcpgm.communities.result import Communities
from eegcpgm.datasets.fsaverage import from_head_frame
from eegcpgm.datasets.simulated_networks import PlantedNetworks
from eegcpgm.partitions import harmonize
from eegcpgm.report.page import Page
from eegcpgm.scalp.analysis import Analysis
from eegcpgm.viz.nodes import Drawn, plot_graph

_NEAR = 0.035  # metres, within which a node stands for a planted source


def recovered(planted: np.ndarray, found: np.ndarray) -> float:
    """Give the adjusted Rand index at the patches; one that is in no network counts as wrong."""
    return float(
        adjusted_rand_score(planted, np.where(found < 0, -1 - np.arange(len(found)), found))
    )


def scalp_labels(analysis: Analysis, points: np.ndarray, condition: str) -> np.ndarray:
    """Give the consensus community of the electrode above each point."""
    above = cdist(points, from_head_frame(analysis.trials.positions)).argmin(axis=1)
    return analysis.consensus[condition][above]


def cortex_labels(found: Communities, points: np.ndarray) -> np.ndarray:
    """Give the community of the node nearest to each point, or -1 if none is near."""
    if found.nodes.empty:
        return np.full(len(points), -1)
    gaps = cdist(points, found.nodes[[*"xyz"]])
    labels = found.nodes["community"].to_numpy()[gaps.argmin(axis=1)]
    return np.where(gaps.min(axis=1) < _NEAR, labels, -1)


def recovery(analysis: Analysis, found: Communities, truth: PlantedNetworks) -> str:
    """Score the cortex's communities and the scalp's against the planted ones, in words."""
    planted = truth.labels["rest"]
    in_cortex = recovered(planted, cortex_labels(found, truth.points))
    on_scalp = recovered(planted, scalp_labels(analysis, truth.points, "rest"))
    return (
        f"The planted communities were recovered with an adjusted Rand index of {in_cortex:.2f} in "
        f"the cortex, and {on_scalp:.2f} on the scalp (1 is exact, 0 is chance)."
    )


def add_recovery(
    page: Page, analysis: Analysis, found: Communities, truth: PlantedNetworks
) -> None:
    """Show the planted communities, in the colours of those that were found."""
    page.heading("The planted communities")
    page.paragraph(recovery(analysis, found, truth))
    planted = harmonize(truth.labels["rest"], cortex_labels(found, truth.points).clip(0))
    links = 1.0 * (planted[:, None] == planted) - np.eye(len(planted))
    graph = Drawn(truth.points, planted, np.ones(len(planted)), links, 0 * links)
    names = {int(k): f"planted community {k}" for k in np.unique(planted)}
    page.figure(
        "planted",
        partial(plot_graph, graph, names, None, False),
        "The simulated sources. Those of a community burst together, and share an alpha rhythm. "
        "Sources 0 and 1 halve their amplitude in “task”. The numbers are the simulation's own.",
    )
