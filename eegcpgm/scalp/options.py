"""The options of an analysis, checked once."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from eegcpgm import _defaults as default
from eegcpgm._checks import (
    MAX_CHANNELS,
    MAX_TRIALS,
    as_bands,
    check_band,
    check_count,
    check_limit,
    check_memory,
    check_option,
    check_positive,
)
from eegcpgm.connectivity.measures import MEASURES
from eegcpgm.connectivity.welch import window_samples
from eegcpgm.detection.communities import check_n_communities
from eegcpgm.detection.methods import check_method
from eegcpgm.detection.selection import CRITERIA, candidate_counts
from eegcpgm.spectra import Band

#: The options that decide a trial's connectivity. The others only say how it is clustered.
CONNECTIVITY_OPTIONS = ("measures", "bands", "n_freqs", "window")


@dataclass(frozen=True)
class Options:
    """Everything that decides a trial's communities, named and ordered as in `parameters`."""

    method: str = default.METHOD
    n_communities: int | str = default.N_COMMUNITIES
    density: float = default.DENSITY
    measures: Sequence[str] = default.MEASURES
    bands: Sequence[Band] = (default.BAND,)
    n_freqs: int = default.N_FREQS
    window: float = default.WINDOW
    n_eigenvectors: int | None = None
    coupling: float = default.COUPLING
    criterion: str = default.TRIAL_CRITERION
    max_communities: int = default.MAX_COMMUNITIES
    random_state: int = default.SEED

    def __post_init__(self) -> None:
        """Check the options, and hold them as plain numbers and tuples."""
        check_option("criterion", self.criterion, CRITERIA)
        check_method(self.method, self.n_eigenvectors, self.coupling)
        measures = (self.measures,) if isinstance(self.measures, str) else tuple(self.measures)
        for name in measures:
            check_option("Each measure", name, MEASURES)
        if not measures:
            raise ValueError(f"Give at least one measure; got measures={self.measures!r}.")
        count = self.n_communities
        vars(self).update(
            n_communities=count.item() if isinstance(count, np.generic) else count,
            density=check_positive("density", self.density, 1),
            measures=measures,
            bands=as_bands(self.bands, repeats=True),
            n_freqs=check_count("n_freqs", self.n_freqs),
            window=check_positive("window", self.window),
            n_eigenvectors=self.n_eigenvectors and int(self.n_eigenvectors),
            coupling=float(self.coupling),
            max_communities=check_count("max_communities", self.max_communities, 2),
        )

    @property
    def parameters(self) -> dict[str, Any]:
        """The options as keyword arguments of `analyze`, in the types of JSON."""
        lists = {"measures": list(self.measures), "bands": list(map(list, self.bands))}
        return asdict(self) | lists

    @property
    def layer_measures(self) -> list[str]:
        """The measure of each layer: every measure in the first band, then in the next."""
        return list(self.measures) * len(self.bands)

    def check_trials(self, shape: Sequence[int], sfreq: float) -> None:
        """Require that trials of shape (n_trials, n_channels, n_times) can be measured."""
        n_trials, n_channels, n_times = shape
        check_limit("trials", n_trials, MAX_TRIALS)
        check_limit("channels", n_channels, MAX_CHANNELS)
        check_memory("Connectivity", n_trials * len(self.layer_measures) * n_channels**2)
        check_memory("One trial's spectra", 4 * self.n_freqs * n_channels * n_times)
        for band in self.bands:
            check_band(*band, check_positive("sfreq", sfreq))
        window_samples(self.window, sfreq, n_times)

    def check_channels(self, n_channels: int) -> None:
        """Require a number of communities, or a way to choose it, that the channels allow."""
        check_n_communities(self.n_communities, n_channels, "channels")
        if self.n_communities == "auto":
            candidate_counts(n_channels, self.criterion, self.max_communities)
