"""How well analyses of simulated data recovered the planted networks."""

from functools import partial

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.metrics import adjusted_rand_score

from eegcpgm.cortex.head import template_sources
from eegcpgm.datasets.fsaverage import from_head_frame
from eegcpgm.datasets.simulated_networks import PlantedNetworks
from eegcpgm.networks.result import Networks
from eegcpgm.partitions import harmonize
from eegcpgm.report.page import Page
from eegcpgm.report.wording import span
from eegcpgm.scalp.analysis import Analysis
from eegcpgm.viz.brain import plot_recovery


def recovered(planted: np.ndarray, found: np.ndarray) -> float:
    """Give the adjusted Rand index at the patches; one that is in no network counts as wrong."""
    return float(
        adjusted_rand_score(planted, np.where(found < 0, -1 - np.arange(len(found)), found))
    )


def scalp_labels(analysis: Analysis, points: np.ndarray, condition: str) -> np.ndarray:
    """Give the consensus community of the electrode above each point."""
    above = cdist(points, from_head_frame(analysis.trials.positions)).argmin(axis=1)
    return analysis.consensus[condition][above]


def recovery(analysis: Analysis, networks: Networks, truth: PlantedNetworks) -> str:
    """Score the conditions' maps against their planted networks, in words."""
    planted = truth.labels.items()
    in_cortex = [recovered(own, networks.at(truth.points, name)) for name, own in planted]
    on_scalp = [recovered(own, scalp_labels(analysis, truth.points, name)) for name, own in planted]
    return (
        f"The planted networks were recovered with an adjusted Rand index of {span(in_cortex)} in "
        f"the cortex, and {span(on_scalp)} by the scalp maps (1 is exact, 0 is chance)."
    )


def add_recovery(
    page: Page, analysis: Analysis, networks: Networks, truth: PlantedNetworks
) -> None:
    """Show the planted networks, beside the scalp map and the networks that were found."""
    page.heading("The planted networks")
    page.paragraph(recovery(analysis, networks, truth))
    found = np.concatenate([networks.at(truth.points, name) for name in truth.labels])
    planted = harmonize(np.concatenate(list(truth.labels.values())), found.clip(0))
    rows = [
        (name, own, analysis.consensus[name], networks.labels[name], networks.weight[name])
        for name, own in zip(truth.labels, np.split(planted, len(truth.labels)), strict=True)
    ]
    page.figure(
        "planted",
        partial(plot_recovery, truth.points, analysis.trials.positions, template_sources(), rows),
        "Simulated patches of cortex, of which one changes network in “task”. The scalp's "
        "communities are patches of neighbouring electrodes, and their colours are their own.",
    )
