"""One subject's analysis, as users meet it."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import mne

from eegcpgm import _defaults as default
from eegcpgm._checks import Bands, Seed, as_seed
from eegcpgm._parallel import Workers
from eegcpgm.findings import decide, for_saving
from eegcpgm.io.recordings.positions import Montage
from eegcpgm.io.results import SUMMARY, is_intact
from eegcpgm.io.saved import NETWORKS
from eegcpgm.preprocessing.band import chosen_bands
from eegcpgm.preprocessing.channels import Names
from eegcpgm.preprocessing.runs import align_runs
from eegcpgm.preprocessing.signals import usable_signals
from eegcpgm.scalp import explorer, notebook, plots, storage
from eegcpgm.scalp.options import Options
from eegcpgm.scalp.result import Result
from eegcpgm.scalp.summary import summarize


class Analysis(Result):
    """One subject's communities. Get one from `analyze` or `read_analysis`.

    Communities that match, between trials or conditions, have the same number and colour.

    Attributes
    ----------
    labels : ndarray of int, shape (n_trials, n_channels)
    ch_names : list of str
    conditions : ndarray of str, shape (n_trials,)
    runs : ndarray of int, shape (n_trials,)
    n_communities : int
    representative : dict of int
        For each condition, the row of `labels` with the largest sum of NMI to the others.
    consensus : dict of ndarray, shape (n_channels,)
        For each condition, one partition from all of its trials.
    unlinked : ndarray of bool, shape (n_trials, n_channels)
        Electrodes that thresholding left with no link. Each has the community of its most
        similar linked electrode.
    layer_weights : ndarray, shape (n_trials, n_layers)
        Each layer's share of the evidence for a trial's communities; equal for "cpgm".
    confidence : ndarray, shape (n_trials, n_channels) | None
        For "refined", the probability of each electrode's community under the fitted model.
    measures : pandas.DataFrame
        The electrodes' rows of measures.tsv. Of band-passed trials, only the power is known.
    parameters : dict
        The options of `analyze`.
    messages : list of str
        Every warning and notice, from reading onwards.

    Examples
    --------
    >>> import eegcpgm
    >>> raw, _ = eegcpgm.datasets.simulate_session(n_trials=8)
    >>> epochs = eegcpgm.make_epochs(raw, ["rest", "right"])
    >>> analysis = eegcpgm.analyze(epochs)
    >>> analysis.labels.shape
    (16, 59)
    >>> analysis.recluster(n_communities=3).n_communities
    3
    >>> figure = analysis.plot_topomap(kind="consensus", show=False)
    """

    def save(self, path: str | Path) -> None:
        """Write the analysis and its tables to a folder, whole or not at all.

        `read_analysis` opens it again. `write_report` writes the same, and the figures too.

        Parameters
        ----------
        path : path-like
            The folder. An earlier result in it is replaced, and other files are left alone. If
            it holds this same analysis, its report, findings, networks and options stay.
        """
        earlier = storage.saved_already(self, out := Path(path).expanduser())
        counts = [test["n_permutations"] for test in earlier.get("comparisons", ())]
        summary = summarize(self, max(counts, default=default.N_PERMUTATIONS))
        tables = {
            "findings.tsv": for_saving(decide(summary.findings())),
            "measures.tsv": summary.measures,
        }
        # The tables that are there may hold the cortex's rows too.
        tables = {
            name: table for name, table in tables.items() if not is_intact(out, earlier, name)
        }
        # The cortex's result may have been saved here first, and its tables have these names.
        is_taken = not (out / SUMMARY).exists() and (out / NETWORKS.summary_file).exists()
        if is_taken or is_intact(out, earlier, "scalp_findings.tsv"):
            tables = {f"scalp_{name}": table for name, table in tables.items()}
        with storage.saving(self, summary, tables, out, earlier.get("files", ())):
            pass

    plot_topomap = plots.plot_topomap
    plot_graph = plots.plot_graph
    plot_head = plots.plot_head
    plot_connectivity = plots.plot_connectivity
    plot_nmi = plots.plot_nmi
    plot_stability = plots.plot_stability
    plot_mixing = plots.plot_mixing
    plot_selection = plots.plot_selection
    explore = explorer.explore
    _repr_html_ = notebook.summary_html


def read_analysis(path: str | Path) -> Analysis:
    """Open a folder that `Analysis.save`, `write_report` or the command line wrote.

    Parameters
    ----------
    path : path-like
        The folder, from this release or an earlier one.

    Returns
    -------
    analysis : Analysis

    Examples
    --------
    >>> import eegcpgm
    >>> raw, _ = eegcpgm.datasets.simulate_session(n_trials=8)
    >>> epochs = eegcpgm.make_epochs(raw, ["rest", "right"])
    >>> eegcpgm.analyze(epochs).save("out/simulated")
    >>> eegcpgm.read_analysis("out/simulated").n_communities
    5
    """
    return storage.read_result(path, Analysis)


def analyze(
    epochs: mne.BaseEpochs | Sequence[mne.BaseEpochs],
    n_communities: int | str = default.N_COMMUNITIES,
    density: float = default.DENSITY,
    method: str = default.METHOD,
    random_state: Seed = default.SEED,
    n_jobs: int | None = None,
    *,
    fmin: float | None = None,
    fmax: float | None = None,
    n_freqs: int = default.N_FREQS,
    window: float = default.WINDOW,
    measures: str | Sequence[str] = default.MEASURES,
    bands: Bands | None = None,
    n_eigenvectors: int | None = None,
    coupling: float = default.COUPLING,
    criterion: str = default.TRIAL_CRITERION,
    max_communities: int = default.MAX_COMMUNITIES,
    picks: Names = None,
    exclude: Names = None,
    montage: Montage = None,
    progress: bool = False,
    clean: bool = False,
    align: bool = True,
) -> Analysis:
    """Find each trial's communities, and each condition's representative and consensus.

    Parameters
    ----------
    epochs : mne.Epochs | list of mne.Epochs
        Each key of ``event_id`` is a condition. Runs are the items of a list, or the values
        of a metadata column "run". The data are not filtered here, and never changed.
    n_communities : int | "auto"
        The number of communities, P. "auto" chooses one number for all trials. With fewer than
        five electrodes, the default of 5 becomes 2.
    density : float
        The share of each layer's links to keep. For "refined", each node keeps
        ``2.5 * density`` of its own links instead: 8 of 63 at the default.
    method : "cpgm" | "refined"
        The published method, or the more accurate one.
    random_state : int | numpy.random.Generator | None
        Seeds the split halves, the zero-lag surrogates and the saved tests.
    n_jobs : int | None
        Parallel workers; -1 uses every core. They take a second to start, and are then reused.
        It changes no result.
    fmin, fmax : float | None
        The band, in Hz. The default is the one given to `make_epochs`, or else 8 to 13.
    n_freqs : int
        The number of equally spaced frequencies in a band, edges included, to average over.
    window : float
        The length in seconds of Welch's half-overlapping Hann windows. A trial must hold two.
    measures : str | sequence of str
        The measures of connectivity, each a layer of the graph: "coh" (coherence), "imcoh"
        (absolute imaginary coherence), "phase" (absolute phase difference), or mne-connectivity's
        "plv", "ciplv", "ppc", "pli", "pli2_unbiased", "wpli" and "wpli2_debiased".
    bands : sequence of (fmin, fmax) or str | None
        Several bands, in place of `fmin` and `fmax`, by their edges or by names such as "theta".
        Every measure is a layer in each band.
    n_eigenvectors : int | None
        For "cpgm", the number of the product graph's eigenvectors to use, the paper's N_CD. None
        takes a fifth of the channels, up to 64, and at least ``n_layers * (P - 1) + 1``.
    coupling : float
        The weight that joins a channel to itself in adjacent layers.
    criterion : "consensus" | "evidence" | "silhouette" | "calinski_harabasz"
        How "auto" chooses. "consensus" is the agreement between trials, whatever their conditions.
        The others score each trial's own graph.
    max_communities : int
        The most communities that "auto" tries.
    picks, exclude : str | list of str | None
        The channel names or types to use, and to leave out. By default, the good EEG channels are
        used.
    montage : str | path-like | mne.channels.DigMontage | None
        Replaces the Epochs' positions, which only figures and the symmetry and distance
        measures use.
    progress : bool
        Whether to show progress bars.
    clean : bool
        Leaves out the noisy electrodes and artefact trials that `messages` would only name.
    align : bool
        Removes the delays between the amplifier's channels, if `make_epochs` has not and they
        are clear; see `channel_delays`. False leaves the samples as they are given.

    Returns
    -------
    analysis : Analysis

    Examples
    --------
    >>> import eegcpgm
    >>> raw, _ = eegcpgm.datasets.simulate_session(n_trials=8)
    >>> epochs = eegcpgm.make_epochs(raw, ["rest", "right"])
    >>> analysis = eegcpgm.analyze(epochs, n_communities=4)
    >>> analysis
    <Analysis | cpgm, 4 communities, 59 channels, 16 trials (rest: 8, right: 8)>
    """
    runs = align_runs(epochs, picks, exclude, respell=False)
    if not isinstance(runs.recordings[0], mne.BaseEpochs):
        raise TypeError("analyze() takes Epochs. Cut a Raw into trials with make_epochs() first.")
    options = Options(
        method=method,
        n_communities=n_communities,
        density=density,
        measures=measures,
        bands=chosen_bands(runs.notes, fmin, fmax, bands),
        n_freqs=n_freqs,
        window=window,
        n_eigenvectors=n_eigenvectors,
        coupling=coupling,
        criterion=criterion,
        max_communities=max_communities,
        random_state=as_seed(random_state),
    )
    workers = Workers(n_jobs, progress)
    signals = usable_signals(
        runs, montage, options.bands, options.check_trials, clean=clean, align=align
    )
    if (n_channels := len(signals.ch_names)) < default.N_COMMUNITIES == options.n_communities:
        options = replace(options, n_communities=2)
        signals.notes.tell(
            f"{n_channels} electrodes cannot form {default.N_COMMUNITIES} communities, so they are "
            "split in two. Their measures are not affected."
        )
    options.check_channels(n_channels)
    return Analysis._compute(signals, options, workers)
