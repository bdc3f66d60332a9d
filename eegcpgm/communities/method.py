"""The way through `find_communities`, from the bands' components to all that it finds."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from eegcpgm._defaults import ALPHA
from eegcpgm.communities import changes, links
from eegcpgm.communities.nodes import Nodes
from eegcpgm.communities.partition import (
    FEWEST_ITEMS,
    FEWEST_NODES,
    Split,
    as_matrices,
    split_nodes,
)
from eegcpgm.findings import COMMUNITY_SHARE
from eegcpgm.measures import spectrum
from eegcpgm.measures.graph import WHOLE_GRAPH, node_measures, whole_measures
from eegcpgm.networks.fit import Fit, Material, Request


class Graph(NamedTuple):
    """All that is found; `Communities` describes it."""

    nodes: pd.DataFrame
    links: pd.DataFrame
    tests: pd.DataFrame
    measures: pd.DataFrame
    patterns: np.ndarray  # (n_bands, n_nodes, n_channels), in volts
    weights: np.ndarray  # (n_nodes, n_sources), of the sources that give each node its place
    p_alone: float  # of any communities, before the correction for the other primary tests; or NaN
    n_blocks: int  # of trials, in that test


def cortical_communities(
    material: Material,
    fits: Sequence[Fit],
    request: Request,
    wanted: Mapping[str, np.ndarray],
    count: int | str,
    method: str,
) -> Graph:
    """Take the steps in order. `wanted` are the places that the user asks for, by name."""
    notes = material.signals.notes
    # 1. The nodes, which are the same in every band and condition.
    nodes = Nodes(material.head, fits).fit(material.windows, wanted, notes)
    table, n_nodes = nodes.table_, len(nodes.table_)
    if isinstance(count, int) and count > n_nodes:
        raise ValueError(
            f"Cannot find {count} communities among the {n_nodes} sources that these data can "
            "separate. Ask for fewer with n_communities, or leave it at 'auto'."
        )
    found, tests = (
        pd.DataFrame(columns=list(own)).astype(own) for own in (links.COLUMNS, changes.COLUMNS)
    )
    split, blocks = Split(np.zeros(n_nodes, int), np.full(n_nodes, np.nan), np.nan), []

    if n_nodes > 1:
        # 2. Their links in each condition, and the changes of those.
        trials = links.measure_links(material, nodes.filters_, request)
        found = links.link_table(material, trials, request)
        tests = changes.link_changes(material, trials, request)

        # 3. Each band's links, over all conditions, are a layer of the product graph.
        own = np.isin(trials.rows, material.tested)
        origins = [material.signals.origins[row] for row in trials.rows[own]]
        blocks = links.time_blocks(origins, trials.products[own])
        if n_nodes >= FEWEST_NODES and len(blocks) >= FEWEST_ITEMS:
            both = trials.products[own] + 1j * trials.coherency[own].imag
            items = links.block_means(both, blocks)
            # An added node may mix others, and would be linked to them for that reason alone.
            places = table[[*"xyz"]].mask(table["is_added"], axis=0).to_numpy()
            options = count, request.max_networks, method, request.seed
            split = split_nodes(items, lambda some: some.mean(axis=0), places, *options)
    if np.isnan(split.p_value):
        notes.tell(
            f"Communities in the cortex take {FEWEST_NODES} sources and {FEWEST_ITEMS} separate "
            f"trials, but these data have {n_nodes} and {len(material.tested)}."
        )

    # 4. They are shown only if the test says that there are any.
    is_shown = split.p_value / COMMUNITY_SHARE < ALPHA
    table["community"] = split.labels if is_shown else -1
    table["confidence"] = split.confidence if is_shown else np.nan
    measures = _graph_measures(found, table["community"].to_numpy())
    return Graph(
        table, found, tests, measures, nodes.patterns_, nodes.weights_, split.p_value, len(blocks)
    )


def node_place(node: int) -> str:
    """Name a node as a place in measures.tsv."""
    return f"node {node}"


def _graph_measures(table: pd.DataFrame, labels: np.ndarray) -> pd.DataFrame:
    """Measure each condition's amplitude links in each band."""
    parts, places = [], list(map(node_place, range(len(labels))))
    layers = table.query("measure == 'amplitude'").groupby(["condition", "band"], sort=False)
    for (name, band), own in layers:
        matrix = as_matrices(own["value"].to_numpy())
        rows = partial(spectrum.measure_rows, space="cortex", band=band, unit="")
        for measure, values in node_measures(matrix).items():
            parts.append(rows(values, [name], places, measure=measure))
        for measure, value in (whole_measures(matrix, labels) | {"n_nodes": len(labels)}).items():
            parts.append(rows(np.array(value, float), [name], [WHOLE_GRAPH], measure=measure))
    return spectrum.joined(parts)
