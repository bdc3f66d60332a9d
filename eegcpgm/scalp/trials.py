"""A subject's trials, reduced to their connectivity."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from eegcpgm._parallel import Workers, parallel_map
from eegcpgm.coupling.design import overlap_span
from eegcpgm.preprocessing.signals import Design, Signals
from eegcpgm.scalp.options import Options
from eegcpgm.scalp.steps import measure
from eegcpgm.spectra import Spectra

_WORTH_THREADS = 128  # channels; with fewer, threads mostly wait for the interpreter


@dataclass(frozen=True)
class Trials(Design):
    """Trials reduced to all that clustering and the tests need of the Epochs."""

    pairs: np.ndarray  # (n_trials, n_layers, n_pairs), the upper triangles
    spectra: Spectra | None  # for the tests of coupling; format 1 has none
    lacking: np.ndarray  # as in `Signals`
    measures: pd.DataFrame  # the rows of measures.tsv; formats 1 to 3 have none

    @property
    def span(self) -> float:
        """The seconds within which trials must start to overlap."""
        return overlap_span(self.origins, self.spectra)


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
    # The margin is what a Welch window lets in from outside a band, which surrogates need too.
    margin = 2 / options.window
    spectra = signals.spectra(
        [(max(low - margin, 0.1), high + margin) for low, high in options.bands]
    )
    spectra = spectra._replace(values=spectra.values.astype(np.complex64))  # as they are saved
    measures = signals.measures(options.bands)
    return Trials(
        **design, pairs=pairs, spectra=spectra, lacking=signals.lacking, measures=measures
    )
