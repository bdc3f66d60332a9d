"""The plot methods of an Analysis: each picks out arrays, and `viz` draws them."""

import numpy as np
from matplotlib.figure import Figure

from eegcpgm._checks import Conditions, check_count, check_option, chosen_conditions
from eegcpgm.connectivity.measures import layer_titles
from eegcpgm.detection.product import product_adjacency
from eegcpgm.scalp.result import Result
from eegcpgm.scalp.steps import build_graph
from eegcpgm.viz import charts, matrices, scalp
from eegcpgm.viz.placement import scalp_positions
from eegcpgm.viz.style import AxesLike


def _positions(analysis: Result) -> np.ndarray:
    return scalp_positions(analysis.ch_names, analysis.trials.positions)


def _layers(analysis: Result, row: int) -> np.ndarray:
    return np.asarray(build_graph(analysis.trials.pairs[row], analysis.options).layers)


def _shown(analysis: Result, conditions: Conditions, trial: int | None) -> list[tuple[str, int]]:
    """Title and index the trials to draw: `trial`, or else the conditions' representatives."""
    if trial is not None and check_count("trial", trial, 0) >= len(analysis.labels):
        raise ValueError(f"trial must be below {len(analysis.labels)}; got {trial}.")
    typical = [
        analysis.representative[name] for name in chosen_conditions(conditions, analysis.consensus)
    ]
    rows = typical if trial is None else [trial]
    return [(" ".join(analysis.conditions[row].split()), row) for row in rows]


def plot_topomap(
    self: Result,
    conditions: Conditions = None,
    *,
    kind: str = "representative",
    trial: int | None = None,
    show_names: bool = False,
    axes: AxesLike = None,
    show: bool = True,
) -> Figure:
    """Draw the communities on the scalp, with conditions side by side.

    Parameters
    ----------
    conditions : str | list of str | None
        None draws them all.
    kind : "representative" | "consensus"
        Each condition's most typical trial, or the partition made from all of its trials.
    trial : int | None
        Draws this row of `labels` instead. In any trial, unlinked electrodes are ringed.
    show_names : bool
        Whether to write the electrodes' names.
    axes : Axes | list of Axes | None
        One for each map. None makes a new figure, with a legend.
    show : bool
        Whether to show the figure.

    Returns
    -------
    figure : matplotlib.figure.Figure
    """
    check_option("kind", kind, ("representative", "consensus"))
    panels: list[tuple[str, np.ndarray, np.ndarray | None]]
    if kind == "consensus" and trial is None:
        panels = [
            (f"{name}\nconsensus of {len(self.rows(name))} trials", self.consensus[name], None)
            for name in chosen_conditions(conditions, self.consensus)
        ]
    else:
        word = "representative trial" if trial is None else "trial"
        panels = [
            (f"{name}\n{word} {row}", self.labels[row], None if show_names else self.unlinked[row])
            for name, row in _shown(self, conditions, trial)
        ]
    names = self.ch_names if show_names else None
    return scalp.plot_partitions(_positions(self), panels, names, axes, show)


def plot_graph(
    self: Result,
    conditions: Conditions = None,
    *,
    trial: int | None = None,
    axes: AxesLike = None,
    show: bool = True,
) -> Figure:
    """Draw the representative trials' graphs; a link is wider the more layers hold it.

    Parameters
    ----------
    conditions : str | list of str | None
        The conditions to draw. None draws them all.
    trial : int | None
        Draws this row of `labels` in place of the representatives.
    axes : Axes | list of Axes | None
        One for each condition. None makes a new figure.
    show : bool
        Whether to show the figure.

    Returns
    -------
    figure : matplotlib.figure.Figure
    """
    panels = [
        (f"{name}\ntrial {row}", self.labels[row], _layers(self, row))
        for name, row in _shown(self, conditions, trial)
    ]
    return scalp.plot_graphs(_positions(self), panels, axes, show)


def plot_head(
    self: Result,
    conditions: Conditions = None,
    *,
    trial: int | None = None,
    axes: AxesLike = None,
    show: bool = True,
) -> Figure:
    """Draw the representative trials from the left, above and the right.

    Parameters
    ----------
    conditions : str | list of str | None
        The conditions to draw. None draws them all.
    trial : int | None
        Draws this row of `labels` in place of the representatives.
    axes : Axes | list of Axes | None
        Three for each condition. None makes a new figure.
    show : bool
        Whether to show the figure.

    Returns
    -------
    figure : matplotlib.figure.Figure
    """
    panels = [(name, self.labels[row]) for name, row in _shown(self, conditions, trial)]
    return scalp.plot_views(_positions(self), panels, axes, show)


def plot_connectivity(
    self: Result,
    condition: str | None = None,
    *,
    trial: int | None = None,
    axes: AxesLike = None,
    show: bool = True,
) -> Figure:
    """Draw one trial's connectivity matrices and its thresholded multilayer adjacency.

    Parameters
    ----------
    condition : str | None
        The condition whose representative is drawn. None takes the first.
    trial : int | None
        Draws this row of `labels` instead.
    axes : Axes | list of Axes | None
        One for each layer, and one more. None makes a new figure.
    show : bool
        Whether to show the figure.

    Returns
    -------
    figure : matplotlib.figure.Figure
    """
    _, row = _shown(self, condition, trial)[0]
    adjacency = product_adjacency(_layers(self, row), self.options.coupling)
    titles = layer_titles(self.options.measures, self.options.bands)
    return matrices.plot_layers(
        self.connectivity(row), adjacency, titles, self.ch_names, axes, show
    )


def plot_nmi(self: Result, *, axes: AxesLike = None, show: bool = True) -> Figure:
    """Draw the NMI between every two trials, and star each condition's representative.

    Parameters
    ----------
    axes : Axes | None
        Where to draw. None makes a new figure.
    show : bool
        Whether to show the figure.

    Returns
    -------
    figure : matplotlib.figure.Figure
    """
    groups = {name: self.rows(name) for name in self.consensus}
    return matrices.plot_similarity(
        self.nmi, groups, list(self.representative.values()), axes, show
    )


def plot_stability(
    self: Result, conditions: Conditions = None, *, axes: AxesLike = None, show: bool = True
) -> Figure:
    """Draw each electrode's `stability` under the borders of the consensus.

    Parameters
    ----------
    conditions : str | list of str | None
        The conditions to draw. None draws them all.
    axes : Axes | list of Axes | None
        One for each condition. None makes a new figure.
    show : bool
        Whether to show the figure.

    Returns
    -------
    figure : matplotlib.figure.Figure
    """
    panels = [
        (name, self.stability[name], self.consensus[name], None)
        for name in chosen_conditions(conditions, self.consensus)
    ]
    label = "Share of trials in the consensus community"
    return scalp.plot_shares(_positions(self), panels, label, axes, show)


def plot_mixing(
    self: Result, conditions: Conditions = None, *, axes: AxesLike = None, show: bool = True
) -> Figure:
    """Draw each consensus beside that of noise which is mixed in the same way, but has no lags.

    Parameters
    ----------
    conditions : str | list of str | None
        The conditions to draw. None draws them all.
    axes : Axes | list of Axes | None
        Two for each condition. None makes a new figure.
    show : bool
        Whether to show the figure.

    Returns
    -------
    figure : matplotlib.figure.Figure
    """
    panels = []
    for name in chosen_conditions(conditions, self.consensus):
        if (surrogate := self.twins[name]) is None:
            raise ValueError("This result was saved without its spectra. Analyse the data again.")
        agreement = f"{name}\nmixed noise, NMI {self.mixing_nmi[name]:.2f}"
        panels += [(f"{name}\nconsensus", self.consensus[name], None), (agreement, surrogate, None)]
    return scalp.plot_partitions(_positions(self), panels, None, axes, show, in_pairs=True)


def plot_selection(self: Result, *, axes: AxesLike = None, show: bool = True) -> Figure:
    """Plot the score of each number of communities that "auto" tried.

    Parameters
    ----------
    axes : Axes | None
        Where to draw. None makes a new figure.
    show : bool
        Whether to show the figure.

    Returns
    -------
    figure : matplotlib.figure.Figure
    """
    if (choice := self.clustering.selection) is None:
        raise ValueError("There is no choice to plot; analyse with n_communities='auto'.")
    scores = dict(zip(choice.candidates, choice.scores, strict=True))
    return charts.plot_selection(scores, choice.best, choice.criterion, axes, show)
