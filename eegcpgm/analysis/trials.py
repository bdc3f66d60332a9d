"""A subject's trials, reduced to their connectivity."""

from dataclasses import dataclass

import numpy as np

from eegcpgm._parallel import Workers, parallel_map
from eegcpgm.analysis.options import Options
from eegcpgm.analysis.steps import measure
from eegcpgm.preprocessing.signals import Design, Signals

_WORTH_THREADS = 128  # channels; with fewer, threads mostly wait for the interpreter


@dataclass(frozen=True)
class Trials(Design):
    """Trials reduced to their connectivity: all that clustering needs of the Epochs."""

    pairs: np.ndarray  # (n_trials, n_layers, n_pairs), the upper triangles


def measure_connectivity(signals: Signals, options: Options, workers: Workers) -> Trials:
    """Compute every trial's connectivity."""
    n_trials, n_channels = len(signals.origins), len(signals.ch_names)
    pairs = np.empty((n_trials, len(options.layer_measures), n_channels * (n_channels - 1) // 2))

    def fill(rows: np.ndarray) -> None:
        for row in rows:
            pairs[row] = measure(*signals.samples(row), options)

    chunks = np.array_split(np.arange(n_trials), 1 + n_trials // 10)
    n_jobs = workers.n_jobs if n_channels >= _WORTH_THREADS else 1
    list(parallel_map(fill, chunks, n_jobs, "Connectivity" if workers.progress else None))
    design = {name: getattr(signals, name) for name in Design.__dataclass_fields__}
    return Trials(**design, pairs=pairs)
