"""Measure accuracy on networks with known groups: python -m benchmarks.real [PART ...]."""

import argparse
import warnings
from pathlib import Path

import networkx as nx
import numpy as np
from scipy import sparse
from sklearn import datasets
from sklearn.metrics import normalized_mutual_info_score
from sklearn.neighbors import kneighbors_graph
from sklearn.preprocessing import scale

from benchmarks.accuracy import leiden, show
from eegcpgm import CPGMClustering, DataWarning

LABELLED = (
    *("3sources", "bbc", "mfeat", "cora", "politicsuk"),
    *("aminer", "dolphins", "football", "polblogs"),
)
COLUMNS = ("cpgm", "refined", "auto", "Leiden")


def read_labelled(path):
    """Read `edges` (layer, source, target), `weights` and `labels`, which are -1 if unknown."""
    with np.load(path) as file:
        edges, weights, truth = file["edges"], file["weights"].astype(float), file["labels"]
    kept = [edges[:, 0] == layer for layer in np.unique(edges[:, 0])]
    halves = [sparse.csr_array((weights[k], edges[k, 1:].T), (len(truth),) * 2) for k in kept]
    return [half + half.T for half in halves], truth


def score(layers, truth, column, seed=0):
    """Give the NMI on the nodes with a known group. "auto" and Leiden are not told P."""
    known = truth >= 0
    if column == "Leiden":
        labels = leiden(layers, seed)
    else:
        given = len(set(truth[known])), column
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)  # of stray components, or of P at its most
            model = CPGMClustering(*(("auto", "refined") if column == "auto" else given), seed)
            labels = model.fit_predict(layers)
    return normalized_mutual_info_score(truth[known], labels[known])


def labelled(folder):
    return {name: read_labelled(folder / f"{name}.npz") for name in LABELLED}


def neighbours(_):
    """The 10 nearest neighbours in scikit-learn's tables: by all columns, and by each half."""
    networks = {}
    for name in ("iris", "wine", "breast_cancer", "digits"):
        table, truth = getattr(datasets, f"load_{name}")(return_X_y=True)
        table = table if name == "digits" else scale(table)  # pixels share their unit
        for n_views in (1, 2):
            views = [kneighbors_graph(part, 10) for part in np.array_split(table, n_views, axis=1)]
            networks[f"{name}, {n_views} layer"] = [near.maximum(near.T) for near in views], truth
    return networks


def lfr(_):
    """Simulated graphs with hubs and unequal communities (Lancichinetti, Fortunato, Radicchi)."""
    networks = {}
    for mixing in (0.1, 0.2, 0.3, 0.4):
        graph = nx.LFR_benchmark_graph(
            1000, 2.5, 1.5, mixing, 15, max_degree=60, min_community=70, max_community=300, seed=0
        )
        truth = np.array([min(graph.nodes[node]["community"]) for node in graph])
        graph.remove_edges_from(nx.selfloop_edges(graph))
        networks[f"LFR, mixing {mixing}"] = [nx.to_scipy_sparse_array(graph)], truth
    return networks


def main():
    parts = {part.__name__: part for part in (labelled, neighbours, lfr)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--folder", type=Path, default=Path("../shared/data/graphs/labelled"))
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    chosen, seeds = options.parts or list(parts), range(options.seeds)
    if "labelled" in chosen and not options.folder.is_dir():
        parser.error(f"{options.folder} is missing; give it with --folder, or name other parts")
    for part in chosen:
        show(f"\n{part}, {options.seeds} seeds", COLUMNS)
        table = []
        for name, network in parts[part](options.folder).items():
            table.append([[score(*network, column, seed) for column in COLUMNS] for seed in seeds])
            show(name, np.mean(table[-1], axis=0))
        by_seed = np.mean(table, axis=0)
        show("mean", by_seed.mean(axis=0))
        show("mean, in the worst seed", by_seed.min(axis=0))


if __name__ == "__main__":
    main()
