"""The plot methods of `Communities`: each picks out arrays, and `viz` draws them."""

from typing import TYPE_CHECKING, Protocol, TypeAlias

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from eegcpgm._checks import check_option, chosen_conditions, quoted
from eegcpgm._defaults import ALPHA
from eegcpgm.communities.findings import listed_areas
from eegcpgm.communities.links import MEASURES
from eegcpgm.communities.method import Graph
from eegcpgm.networks.naming import place_name
from eegcpgm.networks.result import Networks
from eegcpgm.scalp.analysis import Analysis
from eegcpgm.viz import nodes as graphs
from eegcpgm.viz import scalp, turning
from eegcpgm.viz.components import on_vertices
from eegcpgm.viz.jupyter import jupyter_box
from eegcpgm.viz.placement import scalp_positions
from eegcpgm.viz.style import AxesLike

if TYPE_CHECKING:
    from nilearn.plotting.surface.html_surface import SurfaceView

OneBand: TypeAlias = str | tuple[float, float] | None

_UNITS = {
    "amplitude": "Correlation of power",
    "lagged": "Imaginary coherency",
    "direction": "Phase slope",
}


class Drawable(Protocol):
    """What the figures need of `Communities`, which describes it."""

    _graph: Graph
    networks: Networks
    messages: list[str]

    def _bands(self, band: OneBand = None) -> list[str]: ...

    def _matrix(
        self, condition: str, band: str, measure: str, column: str = "value"
    ) -> np.ndarray: ...


def community_names(nodes: pd.DataFrame) -> dict[int, str]:
    """Give each community's entry in a legend; that of -1 if none is shown."""
    if nodes["community"].max() < 0:
        return {-1: "No communities are shown"}
    numbers = np.unique(nodes["community"]).tolist()
    return {k: f"{k}: {listed_areas(nodes['area'][nodes['community'] == k])}" for k in numbers}


def _nodes(self: Drawable) -> pd.DataFrame:
    if self._graph.nodes.empty:
        raise ValueError("These data separate no source, so there is nothing to draw.")
    return self._graph.nodes


def plot_brain(
    self: Drawable,
    condition: str | None = None,
    band: OneBand = None,
    measure: str = "amplitude",
    *,
    axes: AxesLike = None,
    show: bool = True,
) -> Figure:
    """Draw the nodes and their significant links on the brain, coloured by community.

    Only positive links are drawn: the strongest, up to twice as many as there are nodes. A node is
    paler the less confident it is. Arrows mark up to eight links whose direction is shown, and
    point away from the node that leads.

    Parameters
    ----------
    condition : str | None
        None draws the conditions' mean, of the links that any of them shows.
    band : str | (float, float) | None
        None draws each link from the band in which it is strongest.
    measure : "amplitude" | "lagged"
        The links to draw.
    axes : list of Axes | None
        Three. None makes a new figure, with a legend.
    show : bool
        Whether to show the figure.
    """
    check_option("measure", measure, MEASURES[:2])
    nodes, bands = _nodes(self), self._bands(band)
    names = chosen_conditions(condition, self.networks.labels)

    def stacked(kind: str, column: str) -> np.ndarray:
        """Give the layers, (n_conditions, n_bands, n_nodes, n_nodes)."""
        return np.array([[self._matrix(c, b, kind, column) for b in bands] for c in names])

    links, leads = np.zeros((2, len(nodes), len(nodes)))
    if len(nodes) > 1:
        values = stacked(measure, "value")
        is_shown = ((stacked(measure, "p_value") < ALPHA) & (values > 0)).any(axis=0)
        links = (values.mean(axis=0).clip(0) * is_shown).max(axis=0)
        is_directed = stacked("direction", "p_value") < ALPHA
        leads = (stacked("direction", "value").clip(0) * is_directed).max(axis=(0, 1))
    places = self._graph.weights @ self.networks._sources.on_template
    labels, confidence = nodes["community"].to_numpy(), nodes["confidence"].to_numpy()
    drawn = graphs.Drawn(places, labels, confidence, links, leads)
    return graphs.plot_graph(drawn, community_names(nodes), axes, show)


def plot_layers(
    self: Drawable,
    conditions: str | list[str] | None = None,
    measure: str = "amplitude",
    *,
    axes: AxesLike = None,
    show: bool = True,
) -> Figure:
    """Draw each layer's matrix, with the nodes sorted by community. A dot marks a significant link.

    Parameters
    ----------
    conditions : str | list of str | None
        None draws them all, each in a column. The bands are the rows.
    measure : "amplitude" | "lagged" | "direction"
        A direction is positive where the row's node leads.
    axes : list of Axes | None
        One for each band and condition. None makes a new figure.
    show : bool
        Whether to show the figure.
    """
    nodes, names = _nodes(self), chosen_conditions(conditions, self.networks.labels)

    def layer(name: str, band: str) -> tuple[np.ndarray, np.ndarray]:
        p_values = self._matrix(name, band, measure, "p_value")
        return self._matrix(name, band, measure), p_values < ALPHA

    layers = {f"{band} Hz": {name: layer(name, band) for name in names} for band in self._bands()}
    areas, labels = nodes["area"].tolist(), nodes["community"].to_numpy()
    return graphs.plot_matrices(layers, areas, labels, _UNITS[measure], axes, show)


def plot_topomap(
    self: Drawable, analysis: Analysis | None = None, *, axes: AxesLike = None, show: bool = True
) -> Figure:
    """Draw the cortex's communities on the scalp, beside the paper's maps if you give those.

    Each electrode takes the community whose sources give it the most power.

    Parameters
    ----------
    analysis : Analysis | None
        From `analyze`. Each condition's consensus is drawn, in colours of its own.
    axes : Axes | list of Axes | None
        One, and one more for each condition of the `analysis`. None makes a new figure.
    show : bool
        Whether to show the figure.
    """
    labels, names = _nodes(self)["community"].to_numpy(), self.networks.ch_names
    if labels.max() < 0:
        raise ValueError("No communities are shown in the cortex, so there is nothing to draw.")
    power = self._graph.patterns**2
    shares = (power / power.sum(axis=(1, 2), keepdims=True)).sum(axis=0)  # the bands count alike
    on_scalp = ((labels == np.arange(labels.max() + 1)[:, None]) @ shares).argmax(axis=0)
    title = "from the cortex\nall conditions"
    panels: list[tuple[str, np.ndarray, None]] = [(title, on_scalp, None)]
    if analysis is not None:
        if missing := [name for name in names if name not in analysis.ch_names]:
            raise ValueError(
                f"The analysis lacks the electrodes {quoted(missing)}. Give it the same trials."
            )
        picks = list(map(analysis.ch_names.index, names))
        for name, own in analysis.consensus.items():  # numbered on, so that no colour is shared
            panels.append((f"the paper's method\n{name}", own[picks] + labels.max() + 1, None))
    positions = scalp_positions(names, self.networks._positions)
    return scalp.plot_partitions(positions, panels, None, axes, show, with_legend=False)


def view_brain(self: Drawable) -> "SurfaceView":
    """Show the communities on a brain that can be turned, in Jupyter or a browser, offline.

    Returns
    -------
    view : nilearn's SurfaceView
        Jupyter shows it. It has the methods ``save_as_html(path)`` and ``open_in_browser()``.
    """
    nodes, sources = _nodes(self), self.networks._sources
    patches = np.array([on_vertices(sources, weights) for weights in self._graph.weights])
    maps = [
        (name, graphs.node_colours(np.array(k)), patches[nodes["community"] == k].max(axis=0))
        for k, name in community_names(nodes).items()
    ]
    return turning.view_maps(maps)


def node_table(nodes: pd.DataFrame) -> pd.DataFrame:
    """Tabulate the nodes as text, by community."""
    nodes = nodes.sort_values("community", kind="stable")
    millimetres = (1000 * nodes[[*"xyz"]]).round().astype(int).to_numpy()
    table = {
        "Source": nodes.index,
        "Area (gyrus)": list(map(place_name, nodes["area"], nodes["region"])),
        "Place (mm)": [f"{x}, {y}, {z}" for x, y, z in millimetres],
    }
    if nodes["name"].any():
        table["Your name"] = nodes["name"].tolist()
    if (nodes["community"] >= 0).any():
        table["Community"] = nodes["community"].tolist()
        table["Confidence"] = [f"{share:.0%}" for share in nodes["confidence"]]
    return pd.DataFrame(table)


def summary_html(self: Drawable) -> str:
    """Summarise the result for Jupyter."""
    table = node_table(self._graph.nodes).to_html(index=False, border=0)
    return jupyter_box(repr(self)[1:-1], table, self.messages)
