"""The method of Cattai et al., from band-passed trials to each condition's representative."""

import numpy as np

from eegcpgm._parallel import Workers
from eegcpgm.analysis.clustering import Clustering, choose_count, combine
from eegcpgm.analysis.options import Options
from eegcpgm.analysis.trials import Trials, measure_connectivity
from eegcpgm.connectivity.layers import mean_layer, rescale, threshold
from eegcpgm.detection.communities import Communities, find_communities
from eegcpgm.detection.methods import METHODS
from eegcpgm.detection.product import ProductGraph
from eegcpgm.partitions import pairwise_nmi, representative
from eegcpgm.preprocessing.signals import Signals


def run_method(
    data: Signals | Trials, options: Options, workers: Workers
) -> tuple[Trials, Clustering]:
    """Take the paper's steps in order. Trials that are measured already skip the first."""
    # 1. Coherence, imaginary coherence and phase difference of every two electrodes.
    trials = data if isinstance(data, Trials) else measure_connectivity(data, options, workers)
    count, selection = choose_count(trials, options, workers)

    def communities(pairs: np.ndarray) -> Communities:
        # 2. Each measure becomes a layer, in which 1 is the strongest link.
        scaled = rescale(pairs, options.layer_measures)
        # 3. Only the strongest links stay.
        layers = threshold(scaled, options.density, METHODS[options.method].thresholds_by_node)
        # 4. Each electrode is joined to itself in the adjacent layers.
        graph = ProductGraph(layers, options.coupling, mean_layer(scaled))
        # 5. Its eigenvectors are cut, scaled and clustered (Algorithm 1; `cpgm.partition`).
        return find_communities(
            graph, count, options.method, options.n_eigenvectors, options.random_state
        )

    found = workers.each_row(communities, trials.pairs, "Communities")
    labels, typical = np.array([trial.labels for trial in found]), {}
    for condition, rows in trials.by_condition.items():
        # 6. How alike the communities of every two trials are.
        nmi = pairwise_nmi(labels[rows])
        # 7. The trial that is most like the others stands for its condition.
        typical[condition] = int(rows[representative(nmi, labels[rows])])
    return trials, combine(trials, options, found, typical, count, selection)
