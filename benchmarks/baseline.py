"""The analysis as a researcher would write it with the libraries alone."""

import time
import warnings
from itertools import combinations

import numpy as np
from mne_connectivity import spectral_connectivity_epochs
from scipy import linalg
from sklearn.cluster import SpectralClustering
from sklearn.metrics import normalized_mutual_info_score


def connectivity(trial, sfreq):
    length = round(sfreq)
    starts = range(0, trial.shape[1] - length + 1, length // 2)
    windows = np.array([trial[:, start : start + length] for start in starts])
    z = spectral_connectivity_epochs(
        windows, method="cohy", mode="fourier", sfreq=sfreq, fmin=8, fmax=13, verbose="error"
    ).get_data("dense")
    lower = np.abs([z, z.imag, np.angle(z)]).mean(axis=3)
    return lower + lower.swapaxes(1, 2)


def laplacian(measures, density=0.05):
    coh, imcoh, phase = measures
    n = len(coh)
    layers = []
    for layer in (coh, 1 - imcoh / imcoh.max(), 1 - phase / phase.max()):
        layer = layer * (1 - np.eye(n))
        layers.append(layer * (layer >= np.quantile(layer[np.triu_indices(n, 1)], 1 - density)))
    adjacency = linalg.block_diag(*layers) + np.eye(3 * n, k=n) + np.eye(3 * n, k=-n)
    return np.diag(adjacency.sum(axis=1)) - adjacency


def eigenvectors(matrix):
    return linalg.eigh(matrix, subset_by_index=(0, round(0.2 * len(matrix) / 3) - 1))[1]


def cluster(vectors, n_communities=5):
    rows = np.hstack(np.split(vectors, 3))
    norms = np.linalg.norm(rows, axis=0)
    rows = rows[:, norms > 1e-5] / norms[norms > 1e-5]
    model = SpectralClustering(n_communities, affinity="nearest_neighbors", random_state=0)
    with warnings.catch_warnings(action="ignore"):  # that the graph is not connected
        return model.fit_predict(rows)


def representative(labels):
    total = np.zeros(len(labels))
    for i, j in combinations(range(len(labels)), 2):
        total[[i, j]] += normalized_mutual_info_score(labels[i], labels[j])
    return total.argmax()


def run(epochs):
    """Find each condition's representative trial, and give the seconds that each stage took."""
    marks = [time.process_time()]

    def stage(function, items):
        results = [function(item) for item in items]
        marks.append(time.process_time())
        return results

    measures = stage(lambda trial: connectivity(trial, epochs.info["sfreq"]), epochs.get_data())
    vectors = stage(lambda trial: eigenvectors(laplacian(trial)), measures)
    labels = np.array(stage(cluster, vectors))
    stage(
        representative, [labels[epochs.events[:, 2] == code] for code in epochs.event_id.values()]
    )
    return dict(zip(("connectivity", "eigh", "clustering", "NMI"), np.diff(marks), strict=True))
