"""The numbers of an analysis, on which its tests, figures and saved form are built."""

from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd

from eegcpgm._checks import as_seed, check_option
from eegcpgm._notes import Notes
from eegcpgm._parallel import Workers, shared_out
from eegcpgm.connectivity.measures import to_square
from eegcpgm.coupling.method import analyze_coupling, tell_of_untestable
from eegcpgm.detection.methods import METHODS
from eegcpgm.io.recordings.channels import standard_names
from eegcpgm.partitions import harmonize, nmi, pairwise_nmi, representative, split_half, stability
from eegcpgm.preprocessing.signals import Signals
from eegcpgm.scalp import anatomy
from eegcpgm.scalp.clustering import Clustering, consensus_of
from eegcpgm.scalp.method import run_method
from eegcpgm.scalp.options import CONNECTIVITY_OPTIONS, Options
from eegcpgm.scalp.surrogate import surrogate_consensus
from eegcpgm.scalp.trials import Trials

_N_SPLITS = 20
_CLUSTERING = [name for name in Options.__dataclass_fields__ if name not in CONNECTIVITY_OPTIONS]


class Result:
    """Trials, options and communities, and the measures that follow from them.

    `Analysis` documents the public members. `trials`, `options`, `clustering`, `rows` and
    `twins` serve the package, and may change.
    """

    def __init__(self, trials: Trials, options: Options, clustering: Clustering) -> None:
        self.trials, self.options, self.clustering = trials, options, clustering
        self.labels = clustering.labels
        self.ch_names = list(trials.ch_names)
        self.conditions = trials.conditions.copy()
        self.runs = np.array([trial.run for trial in trials.origins])
        self.n_communities = clustering.n_communities
        self.representative, self.consensus = clustering.representative, clustering.consensus
        self.unlinked, self.confidence = clustering.unlinked, clustering.confidence
        self.layer_weights = clustering.layer_weights
        self.parameters, self.measures = options.parameters, trials.measures.copy()
        self.messages = [*trials.notes.messages, *clustering.messages]

    @classmethod
    def _compute(cls, data: Signals | Trials, options: Options, workers: Workers) -> Self:
        """Run the method, and gather every notice now, so that reading a value adds none."""
        trials, clustering = run_method(data, options, workers)
        result, notes = cls(trials, options, clustering), Notes()
        if trials.spectra:
            tell_of_untestable(trials.spectra, trials, options.bands, notes, options.random_state)
        result.messages += notes.messages
        return result

    def __repr__(self) -> str:
        counts = ", ".join(f"{name}: {len(self.rows(name))}" for name in self.consensus)
        return (
            f"<Analysis | {self.parameters['method']}, {self.n_communities} communities, "
            f"{len(self.ch_names)} channels, {len(self.labels)} trials ({counts})>"
        )

    def rows(self, condition: str) -> np.ndarray:
        """Index the trials of a condition.

        Parameters
        ----------
        condition : str
            One of the conditions' names.
        """
        check_option("The condition", condition, self.consensus)
        return np.flatnonzero(self.conditions == condition)

    @cached_property
    def nmi(self) -> np.ndarray:
        """The NMI between every two trials, shape (n_trials, n_trials)."""
        return pairwise_nmi(self.labels)

    @cached_property
    def stability(self) -> dict[str, np.ndarray]:
        """By condition, the share of trials that put each electrode in its consensus community."""
        return {
            name: stability(self.labels[self.rows(name)], partition)
            for name, partition in self.consensus.items()
        }

    @cached_property
    def reliability(self) -> dict[str, dict[str, float] | None]:
        """By condition, the split-half NMI of the "consensus" and of the "representative".

        Each is a mean over 20 random split halves. A condition with under four trials has None.
        """

        def combined(half: np.ndarray) -> np.ndarray:
            pairs, count = self.trials.pairs, self.n_communities
            return consensus_of(half, pairs, self.labels, count, self.options)

        def typical(half: np.ndarray) -> np.ndarray:
            return self.labels[
                half[representative(self.nmi[np.ix_(half, half)], self.labels[half])]
            ]

        def measure(trials: np.ndarray) -> dict[str, float] | None:
            ways = {"consensus": combined, "representative": typical}
            seed = self.options.random_state
            if len(trials) < 4:
                return None
            return {key: split_half(way, trials, _N_SPLITS, seed) for key, way in ways.items()}

        return {name: measure(self.rows(name)) for name in self.consensus}

    @cached_property
    def twins(self) -> dict[str, np.ndarray | None]:
        """By condition, the consensus of its zero-lag surrogates."""
        if (spectra := self.trials.spectra) is None:
            return dict.fromkeys(self.consensus)

        def twin(name: str) -> np.ndarray:
            trials = spectra.among(self.rows(name))
            found = surrogate_consensus(trials, self.n_communities, self.options)
            return harmonize(found, self.consensus[name])

        maps = shared_out([partial(twin, name) for name in self.consensus])
        return dict(zip(self.consensus, maps, strict=True))

    @cached_property
    def mixing_nmi(self) -> dict[str, float | None]:
        """By condition, the NMI of the consensus with that of noise mixed in the same way.

        Where it is about as high as `reliability`, the map shows no more than mixing would.
        """
        return {
            name: None if surrogate is None else nmi(self.consensus[name], surrogate)
            for name, surrogate in self.twins.items()
        }

    @cached_property
    def lag_p_value(self) -> dict[str, float | None]:
        """By condition, the p-value for any coupling with a lag, which mixing cannot make.

        An amplifier can make one, so its delays are removed first; `messages` says if they could
        not be measured. Where the data allow no test, it is None, and `messages` says why.
        """
        if (spectra := self.trials.spectra) is None:
            return dict.fromkeys(self.consensus)
        bands, seed = self.options.bands, self.options.random_state
        names = list(self.consensus)
        found = analyze_coupling(spectra, self.trials, bands, Notes(), conditions=names, seed=seed)
        return found.lag_p_value

    @cached_property
    def distance_explained(self) -> dict[str, dict[str, float] | None]:
        """By condition, how much electrode distance alone explains; None without positions.

        "r_squared" is the share of variance in how often two electrodes are together.
        "consensus_nmi" and "trial_nmi" compare with a partition made from positions alone.
        """
        return {
            name: anatomy.distance_explained(
                self.labels[self.rows(name)],
                partition,
                self.trials.positions,
                self.n_communities,
            )
            for name, partition in self.consensus.items()
        }

    @cached_property
    def symmetry(self) -> np.ndarray | None:
        """Each trial's left-right symmetry, from 0 to 1; None without mirrored positions."""
        return anatomy.symmetry(self.labels, self.trials.positions)

    def community_size(self, channel: str) -> np.ndarray:
        """Count, for each trial, the electrodes in the community that holds `channel`.

        Parameters
        ----------
        channel : str
            An electrode's name.
        """
        names = self.ch_names if channel in self.ch_names else standard_names(self.ch_names)
        if channel not in names:
            check_option("channel", channel, self.ch_names)
        return (self.labels == self.labels[:, [names.index(channel)]]).sum(axis=1)

    def connectivity(self, trial: int) -> np.ndarray:
        """Give a trial's connectivity, not rescaled, shape (n_layers, n_channels, n_channels).

        Parameters
        ----------
        trial : int
            A row of `labels`.
        """
        return to_square(self.trials.pairs[trial])

    def recluster(
        self,
        n_communities: int | str | None = None,
        density: float | None = None,
        *,
        n_jobs: int | None = None,
        **options: Any,
    ) -> Self:
        """Make a new analysis from the same connectivity, which is not computed again.

        What is not given stays as it is.

        Parameters
        ----------
        n_communities : int | "auto" | None
            The number of communities.
        density : float | None
            The share of each layer's links to keep.
        n_jobs : int | None
            Parallel workers; -1 uses every core.
        **options
            Any of these arguments of `analyze`: method, n_eigenvectors, coupling, criterion,
            max_communities and random_state.

        Returns
        -------
        analysis : Analysis
        """
        for name in options:
            check_option("An option of recluster", name, _CLUSTERING)
        first = {"n_communities": n_communities, "density": density}
        options |= {name: value for name, value in first.items() if value is not None}
        if "random_state" in options:
            options["random_state"] = as_seed(options["random_state"])
        if options.get("method") in [m for m in METHODS if not METHODS[m].takes_n_eigenvectors]:
            options.setdefault("n_eigenvectors", None)
        chosen = replace(self.options, **options)
        chosen.check_channels(len(self.ch_names))
        return self._compute(self.trials, chosen, Workers(n_jobs))

    def to_data_frame(self) -> pd.DataFrame:
        """Give a tidy table with a row for each trial and channel.

        ``original_index`` and ``onset`` are those of `make_epochs`, which no dropped trial shifts.
        """
        trial, channel = np.indices(self.labels.shape).reshape(2, -1)
        columns = {
            "condition": self.conditions[trial],
            "trial": trial,
            "channel": np.array(self.ch_names)[channel],
            "community": self.labels.ravel(),
            "run": self.runs[trial],
            "representative": np.isin(trial, list(self.representative.values())),
            "unlinked": self.unlinked.ravel(),
        }
        if self.confidence is not None:
            columns["confidence"] = self.confidence.ravel()
        origins = pd.DataFrame(self.trials.origins)
        for name in ("original_index", "onset"):
            columns[name] = pd.to_numeric(origins[name]).to_numpy()[trial]
        return pd.DataFrame(columns)
