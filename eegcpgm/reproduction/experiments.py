"""Rebuild the paper's NMI tables."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from eegcpgm._checks import check_count, check_option
from eegcpgm._parallel import parallel_map
from eegcpgm.datasets.simulated_graphs import simulate_layers
from eegcpgm.detection.baselines.blind import exact_blind
from eegcpgm.detection.baselines.single_layer import (
    mean_adjacency,
    multilayer_louvain,
    multilayer_spectral,
)
from eegcpgm.detection.baselines.wavelets import N_SCALES, multilayer_wavelets
from eegcpgm.detection.communities import find_communities
from eegcpgm.detection.product import ProductGraph
from eegcpgm.partitions import nmi
from eegcpgm.reproduction.published import N_LAYERS, P_DIFFERENT, P_SAME, SIZES, Experiment

#: Each takes layers, P and a generator. ML-SGWT gives a partition for each scale.
METHODS: dict[str, Callable[[np.ndarray, int, np.random.Generator], np.ndarray]] = {
    "ML-LA": lambda layers, _, rng: multilayer_louvain(layers, rng),
    "ML-SC": multilayer_spectral,
    "ML-SGWT": multilayer_wavelets,
    "Exact Blind": exact_blind,
    "Exact Blind, limit": lambda layers, count, _: exact_blind(layers, count),
    "CPGM-CD": lambda layers, count, _: (
        find_communities(ProductGraph(layers), count, "cpgm").labels
    ),
    "Mean adjacency": lambda layers, count, _: mean_adjacency(layers, count),
    "Refined": lambda layers, count, _: (
        find_communities(ProductGraph(layers), count, "refined").labels
    ),
}


@dataclass(frozen=True)
class Table:
    """An experiment's NMI, shape (n_runs, n_rows, n_noise_levels)."""

    experiment: Experiment
    rows: list[str]
    scores: np.ndarray

    @property
    def mean(self) -> np.ndarray:
        """The mean over runs."""
        return self.scores.mean(axis=0)

    @property
    def error(self) -> np.ndarray:
        """The standard error of the mean."""
        return self.scores.std(axis=0, ddof=1) / np.sqrt(len(self.scores))

    @property
    def published(self) -> np.ndarray:
        """The paper's values; NaN for methods that it does not compare."""
        absent = [np.nan] * len(self.experiment.snrs_db)
        return np.array([self.experiment.published.get(row, absent) for row in self.rows])


def run_experiment(
    experiment: Experiment,
    n_runs: int = 500,
    seed: int = 0,
    *,
    methods: Sequence[str] = tuple(METHODS),
    n_jobs: int | None = None,
    progress: bool = False,
) -> Table:
    """Score the methods on the same `n_runs` simulated graphs at each noise level.

    Each run and method has its own random stream, so neither `n_jobs` nor the choice of
    `methods` changes a score.
    """
    check_count("n_runs (--runs)", n_runs, 2)
    check_count("seed (--seed)", seed, 0)
    rows = []
    for method in methods:
        check_option("method", method, METHODS)
        scales = [f"{method}, scale {scale + 1}" for scale in range(N_SCALES)]
        rows += scales if method == "ML-SGWT" else [method]
    work = partial(_score_run, experiment, methods, seed)
    title = experiment.title if progress else None
    scores = list(parallel_map(work, range(n_runs), n_jobs, title, prefer="processes"))
    return Table(experiment, rows, np.array(scores))


def _score_run(experiment: Experiment, methods: Sequence[str], seed: int, run: int) -> np.ndarray:
    """Score one graph at each noise level, shape (n_rows, n_noise_levels)."""
    columns = []
    for column, snr_db in enumerate(experiment.snrs_db):
        rng = np.random.default_rng([seed, experiment.same_graph, column, run])
        streams = dict(zip(METHODS, rng.spawn(len(METHODS)), strict=True))
        layers, truth = simulate_layers(
            SIZES,
            P_SAME,
            P_DIFFERENT,
            n_layers=N_LAYERS,
            snr_db=snr_db,
            same_graph=experiment.same_graph,
            random_state=rng,
        )
        found = [METHODS[name](layers, len(SIZES), streams[name]) for name in methods]
        columns.append([nmi(truth, labels) for labels in np.vstack(found)])
    return np.transpose(columns)
