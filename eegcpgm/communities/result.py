"""The communities of the cortex, as users meet them."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from eegcpgm._checks import as_bands, check_option
from eegcpgm.communities import plots
from eegcpgm.communities.findings import graph_findings
from eegcpgm.communities.links import MEASURES
from eegcpgm.communities.method import Graph
from eegcpgm.communities.partition import as_matrices
from eegcpgm.findings import COMMUNITY_SHARE, band_label
from eegcpgm.io.results import Json, require_intact, write_frame
from eegcpgm.io.saved import (
    COMMUNITIES,
    NETWORKS,
    array_table,
    open_result,
    save_result,
    table_arrays,
)
from eegcpgm.measures.spectrum import joined
from eegcpgm.networks.contrasts import P_ALONE
from eegcpgm.networks.result import Networks, own_tables, read_networks

if TYPE_CHECKING:
    import networkx as nx
    from mne_connectivity import SpectralConnectivity

_TABLES = ("nodes", "links", "tests", "measures")


class Communities:
    """One subject's sources, links and communities, from `find_communities` or `read_communities`.

    Attributes
    ----------
    nodes : pandas.DataFrame
        A row for each source, from the front of the head to the back, and then any that you added.

        - ``x``, ``y``, ``z``: its place in metres (MNI305), which is good to about 2 cm.
        - ``area``, ``region``: which of twelve areas that is in, and the gyrus there.
        - ``community``: its number, or -1 if no communities are shown.
        - ``confidence``: the share of random halves of the trials that put it there.
        - ``name``, ``is_added``: the names of your own that it stands for, and whether it is there
          only because you asked for it.
    p_value : float
        For there being any communities, corrected for the other primary tests of a report. It is 1
        if there are too few sources or trials to tell.
    n_communities : int
        The number that is shown, which is 0 unless `p_value` is below 0.05.
    links : pandas.DataFrame
        A row for each ``condition``, ``band``, ``measure``, and pair of nodes, of which ``source``
        has the lower number. The ``p_value`` is corrected for all rows, and is at least 2.2e-16.

        - "amplitude": the correlation of their power over time.
        - "lagged": the size of their imaginary coherency.
        - "direction": their phase slope, which is positive if ``source`` leads. It is tested only
          where there is a lagged link, and corrected for those; elsewhere its ``p_value`` is 1.
    tests : pandas.DataFrame
        A row for each amplitude or lagged link and each pair of conditions.

        - ``effect``, ``ci_low``, ``ci_high``: the ``second`` less the ``first``, with its 95%
          confidence interval. A lag whose sign turns changes by the sum of its two sizes.
        - ``allowance``: how much of that a change of power could explain.
        - ``p_value``: for the rest, corrected for all rows.
    measures : pandas.DataFrame
        The rows of measures.tsv: those of `networks`, and the graph's measures in each band.
    networks : Networks
        The components that the nodes come from, with their tests of power.
    parameters : dict
        The options of `find_communities`.
    messages : list of str
        Every warning and notice, from reading onwards.

    Examples
    --------
    >>> import eegcpgm
    >>> epochs, _ = eegcpgm.datasets.simulate_networks(20, bursts=1.0)
    >>> found = eegcpgm.find_communities(epochs, bands="alpha")
    >>> graph = found.to_networkx("rest")
    >>> len(graph) == len(found.nodes)
    True
    """

    def __init__(self, graph: Graph, networks: Networks, options: Json) -> None:
        self._graph, self._options, self.networks = graph, options, networks
        self.nodes = graph.nodes.rename_axis("node")
        self.links, self.tests = graph.links.copy(), graph.tests.drop(columns=P_ALONE)
        self.measures = self._measures()
        self.p_value = float(np.fmin(graph.p_alone / COMMUNITY_SHARE, 1))
        self.n_communities = len(set(graph.nodes["community"]) - {-1})
        # What `networks` calls n_communities is n_networks here.
        n_networks = networks.parameters["n_communities"]
        self.parameters = networks.parameters | {"n_networks": n_networks} | options
        self.messages = networks.messages

    def __repr__(self) -> str:
        bands = band_label(*self.networks.parameters["bands"])
        return (
            f"<Communities | {self.n_communities} among {len(self.nodes)} sources "
            f"(p = {self.p_value:.2g}), {bands} Hz>"
        )

    def _measures(self) -> pd.DataFrame:
        return joined([self.networks._outcome.measures, self._graph.measures])

    def _findings(self) -> list[pd.DataFrame]:
        """Give the rows of all tests in the cortex, for `decide`."""
        return [*self.networks._findings(), *graph_findings(self._graph, self.networks)]

    def _bands(self, band: str | tuple[float, float] | None = None) -> list[str]:
        """Give the labels of all bands, or of the one that is asked for."""
        labels = list(map(band_label, self.networks.parameters["bands"]))
        if band is None:
            return labels
        check_option("band", label := band_label(*as_bands([band])), labels)
        return [label]

    def _matrix(self, condition: str, band: str, measure: str, column: str = "value") -> np.ndarray:
        """Give a layer (n_nodes, n_nodes). A direction is positive where the row's node leads."""
        check_option("The condition", condition, self.networks.labels)
        check_option("measure", measure, MEASURES)
        links = self._graph.links
        if links.empty:
            raise ValueError("These data separate fewer than two sources, so there is no link.")
        is_own = (links[["condition", "band", "measure"]] == [condition, band, measure]).all(axis=1)
        diagonal = 1 if column == "p_value" else 0
        matrix = as_matrices(links.loc[is_own, column].to_numpy(), diagonal)
        is_signed = (measure, column) == ("direction", "value")
        return np.triu(matrix) - np.tril(matrix) if is_signed else matrix

    def to_networkx(
        self,
        condition: str | None = None,
        band: str | tuple[float, float] | None = None,
        measure: str = "amplitude",
    ) -> "nx.Graph":
        """Give one layer as a graph of networkx.

        Parameters
        ----------
        condition : str | None
            None takes the first.
        band : str | (float, float) | None
            Such as "alpha", "8-13" or (8, 13). None takes the first.
        measure : "amplitude" | "lagged" | "direction"
            The kind of link.

        Returns
        -------
        graph : networkx.Graph
            The nodes have the columns of `nodes`. Every two have an edge, with its ``weight`` and
            ``p_value``. For "direction" it is a DiGraph, whose edges leave the node that leads.
        """
        import networkx as nx

        condition, band = condition or next(iter(self.networks.labels)), self._bands(band)[0]
        values = self._matrix(condition, band, measure)
        p_values = self._matrix(condition, band, measure, "p_value")
        if measure == "direction":
            graph, is_edge = nx.DiGraph(), values > 0
        else:
            graph, is_edge = nx.Graph(), np.triu(np.ones(values.shape, bool), 1)
        graph.graph.update(condition=condition, band=band, measure=measure)
        graph.add_nodes_from(self._graph.nodes.to_dict("index").items())
        for a, b in np.argwhere(is_edge).tolist():
            graph.add_edge(a, b, weight=float(values[a, b]), p_value=float(p_values[a, b]))
        return graph

    def to_connectivity(
        self, condition: str | None = None, measure: str = "amplitude"
    ) -> "SpectralConnectivity":
        """Give one measure's links in all bands, for mne-connectivity's plots.

        Parameters
        ----------
        condition : str | None
            None takes the first.
        measure : "amplitude" | "lagged" | "direction"
            The kind of link.

        Returns
        -------
        connectivity : mne_connectivity.SpectralConnectivity
            All nodes against all, with the bands' centres for its frequencies.
        """
        from mne_connectivity import SpectralConnectivity

        condition = condition or next(iter(self.networks.labels))
        layers = [self._matrix(condition, band, measure).ravel() for band in self._bands()]
        return SpectralConnectivity(
            np.column_stack(layers),
            [sum(band) / 2 for band in self.networks.parameters["bands"]],
            len(self.nodes),
            names=[f"{area} [{node}]" for node, area in self._graph.nodes["area"].items()],
            method=measure,
            n_epochs_used=self.networks._found[condition].n_trials,
        )

    def save(self, path: str | Path) -> None:
        """Write the communities, their networks and their tables to a folder, whole or not at all.

        `read_communities` opens it again. An analysis that is saved in the same folder stays.

        Parameters
        ----------
        path : path-like
            The folder, which is made if need be.
        """
        self._save(path, own_tables(path, self._findings(), self._measures()))

    def _save(self, path: str | Path, tables: dict[str, pd.DataFrame]) -> None:
        """Save with some further `tables`, by the names of their files."""
        graph = self._graph
        arrays = {
            "patterns": graph.patterns,
            "weights": graph.weights,
            "p_alone": np.array(graph.p_alone),
        }
        for name in _TABLES:
            arrays |= table_arrays(getattr(graph, name), name)
        summary = {"parameters": self._options, "p_value": self.p_value, "n_blocks": graph.n_blocks}
        tables = tables | {
            "nodes.tsv": graph.nodes.reset_index(names="node"),
            "links.tsv": graph.links,
            "link_tests.tsv": graph.tests.drop(columns=P_ALONE),
        }
        with save_result(path, COMMUNITIES, summary, arrays) as folder:
            self.networks._save(folder, {})
            for name, table in tables.items():
                write_frame(folder / name, table)

    plot_brain = plots.plot_brain
    plot_layers = plots.plot_layers
    plot_topomap = plots.plot_topomap
    view_brain = plots.view_brain
    _repr_html_ = plots.summary_html


def read_communities(path: str | Path) -> Communities:
    """Open what `Communities.save`, or a command with ``--cortex``, wrote to a folder.

    Parameters
    ----------
    path : path-like
        The folder.

    Returns
    -------
    communities : Communities
        As they were saved.

    Examples
    --------
    >>> import eegcpgm
    >>> epochs, _ = eegcpgm.datasets.simulate_networks((20, 0), 2, bursts=1.0)
    >>> found = eegcpgm.find_communities(epochs, bands="alpha")
    >>> found.save("cortex")
    >>> eegcpgm.read_communities("cortex").links.equals(found.links)
    True
    """
    with open_result(path, COMMUNITIES) as saved:
        summary, arrays = saved.summary, saved.arrays
        require_intact(saved.folder, summary, NETWORKS.summary_file)
        nodes, links, tests, measures = (array_table(arrays, name) for name in _TABLES)
        rest = arrays["patterns"], arrays["weights"], float(arrays["p_alone"]), summary["n_blocks"]
        graph = Graph(nodes, links, tests, measures, *rest)
        return Communities(graph, read_networks(path), summary["parameters"])
