"""Measure accuracy against the project's targets: python -m benchmarks.accuracy [PART ...]."""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np
from scipy import sparse

from benchmarks.scenarios import FURTHER, LIMITS, MAIN, read_aucs
from eegcpgm import CPGMClustering, DataWarning
from eegcpgm.datasets.simulated_graphs import simulate_layers
from eegcpgm.detection.baselines.single_layer import mean_adjacency
from eegcpgm.detection.selection import CRITERIA
from eegcpgm.partitions import nmi

COLUMNS = ("cpgm", "mean adjacency", "Leiden", "refined")
MARGIN = 0.02


def leiden(layers, seed):
    """Multiplex Leiden, which is not told P. Modularity needs weights clipped at zero."""
    import igraph
    import leidenalg

    graphs = [
        igraph.Graph.Weighted_Adjacency(sparse.csr_matrix(layer).maximum(0), mode="upper")
        for layer in layers
    ]
    membership, _ = leidenalg.find_partition_multiplex(
        graphs, leidenalg.ModularityVertexPartition, weights="weight", seed=seed
    )
    return np.array(membership)


def partitions(layers, count, seed):
    """Partition one graph by each method of COLUMNS."""
    return [
        CPGMClustering(count, "cpgm").fit_predict(layers),
        mean_adjacency(layers, count),
        leiden(layers, seed),
        CPGMClustering(count, "refined").fit_predict(layers),
    ]


def show(name, cells):
    text = [cell if isinstance(cell, str) else f"{cell:.3f}" for cell in cells]
    print(f"{name:<30}" + "".join(f"{cell:>15}" for cell in text), flush=True)


def meets(what, value, target):
    print(
        f"{'ok  ' if value >= target else 'MISS'} {what}: {value:.3f} (target {target:g} or more)"
    )
    return value >= target


def compare(makers, options):
    """Print and return the mean NMI, shape (scenarios, methods)."""
    show(f"NMI, {options.runs} runs", COLUMNS)
    rows = []
    for name, make in makers.items():
        scores = []
        for run in range(options.runs):
            layers, truth = make(np.random.default_rng([options.seed, run]))
            scores.append([nmi(truth, found) for found in partitions(layers, truth.max() + 1, run)])
        rows.append(np.mean(scores, axis=0))
        show(name, rows[-1])
    show("mean", np.mean(rows, axis=0))
    return np.array(rows)


def least_lead(table):
    return (table[:, -1] - table[:, :-1].max(axis=1)).min()


def paper(options):
    from eegcpgm.reproduction.experiments import run_experiment
    from eegcpgm.reproduction.published import EXPERIMENTS

    leads = []
    for experiment in EXPERIMENTS:
        ours = run_experiment(experiment, 5 * options.runs, options.seed, methods=["CPGM-CD"])
        show(experiment.title, experiment.columns)
        show("cpgm", ours.mean[0])
        show("published", experiment.published["CPGM-CD"])
        leads.extend(ours.mean[0] - experiment.published["CPGM-CD"])
    return meets("cpgm minus the published value, worst cell", min(leads), -MARGIN)


def scenarios(options):
    table = compare(MAIN, options)
    close = meets("refined minus its best rival, worst scenario", least_lead(table), -MARGIN)
    return meets("refined, mean NMI", table[:, -1].mean(), 0.90) and close


def further(options):
    table = compare(FURTHER, options)
    return meets("refined minus its best rival, worst scenario", least_lead(table), -MARGIN)


def limits(options):
    compare(LIMITS, options)
    return True  # for comparison only: these have no target


def aucs(options):
    layers, scored, truth = read_aucs(options.aucs)
    scores = [nmi(truth, found[scored]) for found in partitions(layers, 7, options.seed)]
    show("NMI", COLUMNS)
    show(f"AUCS, {len(truth)} people", scores)
    return meets("refined on AUCS", scores[-1], 0.95)


def share_right(method, criterion, count, runs, seed):
    """Give the share of runs in which "auto" finds the planted number of communities."""
    model = CPGMClustering("auto", method, criterion=criterion)
    right = 0
    for run in range(runs):
        rng = np.random.default_rng([seed, count, run])
        layers, _ = simulate_layers([16] * count, 0.7, 0.2, snr_db=10, random_state=rng)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)  # a choice at the edge counts as wrong
            right += model.fit(layers).n_communities_ == count
    return right / runs


def auto(options):
    counts = range(2, 8)
    show(f"Right P, {options.runs} runs", [f"P = {count}" for count in counts])
    default = CPGMClustering().criterion
    shares = [share_right("refined", default, p, options.runs, options.seed) for p in counts]
    show(f"refined, {default}", shares)
    return meets("share of right choices, worst P", min(shares), 0.9)


def criteria(options):
    counts, runs = range(2, 8), max(1, options.runs // 10)
    show(f"Right P, {runs} runs", [f"P = {count}" for count in counts])
    for method in ("cpgm", "refined"):
        for criterion in CRITERIA:
            shares = [share_right(method, criterion, p, runs, options.seed) for p in counts]
            show(f"{method}, {criterion}", shares)
    return True  # for comparison only: these have no target


def main():
    functions = (paper, scenarios, further, limits, aucs, auto, criteria)
    parts = {function.__name__: function for function in functions}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--runs", type=int, default=100, help="paper takes five times as many")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--aucs", type=Path, default=Path("../shared/data/graphs/aucs.mpx"))
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    chosen = options.parts or list(parts)
    if "aucs" in chosen and not options.aucs.is_file():
        parser.error(f"{options.aucs} is missing; give its path with --aucs, or name other parts")
    passed = []
    for name in chosen:
        print(f"\n== {name}")
        passed.append(parts[name](options))
    sys.exit(0 if all(passed) else 1)


if __name__ == "__main__":
    main()
