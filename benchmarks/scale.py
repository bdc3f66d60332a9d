"""Measure time and memory on large sparse layers: python -m benchmarks.scale [METHOD ...]."""

import argparse
import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from scipy import sparse

from benchmarks.scenarios import large_sparse
from eegcpgm import CPGMClustering
from eegcpgm.detection.methods import METHODS
from eegcpgm.partitions import nmi


def prepare(method, layers):
    """Give a function that finds the labels. Building igraph's graph is left out of its time."""
    if method in METHODS:
        return lambda: CPGMClustering(8, method).fit_predict(layers)
    import igraph

    links = sparse.triu(sum(layers), 1, "coo")
    graph = igraph.Graph(links.shape[0], np.column_stack(links.coords))
    return lambda: np.array(graph.community_leiden("modularity", links.data).membership)


def measure(method, n_nodes, seed):
    """Give the NMI, the CPU time in seconds, this process's peak memory in GB, and warnings."""
    layers, truth = large_sparse(n_nodes, np.random.default_rng(seed))
    find = prepare(method, layers)
    with warnings.catch_warnings(record=True) as caught:
        start = time.process_time()
        labels = find()
        seconds = time.process_time() - start
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
    return nmi(truth, labels), seconds, peak, [str(warning.message) for warning in caught]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "methods", nargs="*", help="refined, leiden, cpgm; by default the first two"
    )
    parser.add_argument("--nodes", type=int, nargs="+", default=[100_000])
    parser.add_argument("--runs", type=int, default=3, help="each with a graph of its own")
    options = parser.parse_args()
    methods = options.methods or ["refined", "leiden"]
    if unknown := set(methods) - {*METHODS, "leiden"}:
        parser.error(f"no such method: {', '.join(sorted(unknown))}")
    print("3 layers, mean degree 16, 8 communities, half of the links within them; medians")
    for n_nodes in options.nodes:
        results = {method: [] for method in methods}
        for seed in range(options.runs):  # in turns, so that the machine's load falls on all alike
            for method in methods:
                # A fresh process, so that the peak memory is this graph's alone.
                with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                    results[method].append(pool.submit(measure, method, n_nodes, seed).result())
        for method, runs in results.items():
            score, seconds, peak = np.median([run[:3] for run in runs], axis=0)
            print(
                f"{method:<8}{n_nodes:>10,} nodes: NMI {score:.3f}, {seconds:.1f} s, {peak:.2f} GB"
            )
            for note in {note for run in runs for note in run[3]}:
                print(f"    {note}")


if __name__ == "__main__":
    main()
