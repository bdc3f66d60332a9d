"""Measure time and memory on large sparse layers: python -m benchmarks.scale [METHOD ...]."""

import argparse
import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

from benchmarks.scenarios import large_sparse
from eegcpgm import CPGMClustering
from eegcpgm.detection.methods import METHODS
from eegcpgm.partitions import nmi

SIZES = (5_000, 50_000)
REPEATS = {"refined": 3, "cpgm": 1}


def measure(method, n_nodes, seed):
    """Give the NMI, the mean time in seconds, this process's peak memory in GB, and warnings."""
    layers, truth = large_sparse(n_nodes, np.random.default_rng(seed))
    times = []
    with warnings.catch_warnings(record=True) as caught:
        # As many edges in all at each size, so that the machine's load averages out alike.
        for _ in range(REPEATS[method] * SIZES[-1] // n_nodes):
            start = time.perf_counter()
            labels = CPGMClustering(8, method).fit_predict(layers)
            times.append(time.perf_counter() - start)
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
    return nmi(truth, labels), np.mean(times), peak, [str(warning.message) for warning in caught]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", help="refined, cpgm; by default both")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if unknown := set(options.methods) - set(METHODS):
        parser.error(f"no such method: {', '.join(sorted(unknown))}")
    print("3 layers, mean degree 16, 8 communities, half of the links within them")
    checks = {}
    for method in options.methods or REPEATS:
        times = []
        for n_nodes in SIZES:
            # A fresh process, so that the peak memory is this graph's alone.
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                score, seconds, peak, notes = pool.submit(
                    measure, method, n_nodes, options.seed
                ).result()
            times.append(seconds)
            print(
                f"{method:<8}{n_nodes:>7,} nodes: NMI {score:.3f}, {seconds:.2f} s, {peak:.2f} GB"
            )
            for note in notes:
                print(f"    {note}")
        checks[f"{method}: {peak:.2f} GB (target under 2)"] = peak < 2
        if method == "refined":
            growth = times[1] / times[0]
            checks[f"refined: NMI {score:.3f} (target 0.95 or more)"] = score >= 0.95
            checks[f"refined: {seconds:.1f} s (target under 60)"] = seconds < 60
            checks[f"refined: 10 times the edges, {growth:.1f} times the time (target 15)"] = (
                growth <= 15
            )
    for text, passed in checks.items():
        print("ok  " if passed else "MISS", text)
    sys.exit(0 if all(checks.values()) else 1)


if __name__ == "__main__":
    main()
