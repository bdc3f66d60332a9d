"""A study's graph between the twelve areas, and its communities.

Each subject is one observation of that graph, and so one layer, as in Cattai et al. (2024). Nothing
is smoothed over the cortex, since smoothing would make communities by itself.
"""

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from eegcpgm._defaults import CORTEX_METHOD, MAX_COMMUNITIES
from eegcpgm.communities.method import node_place
from eegcpgm.communities.partition import FAR, FEWEST_ITEMS, FEWEST_NODES, split_nodes
from eegcpgm.communities.result import Communities
from eegcpgm.cortex.atlas import AREAS, named_place
from eegcpgm.measures import spectrum

LINK_COLUMNS = ["condition", "band", "measure", "source", "target", "value"]
NODE_COLUMNS = ["area", "x", "y", "z", "n_subjects", "community", "confidence"]
_OF_SUBJECTS = 0.25  # the share of the subjects who must have an area, for it to be a node


def area_links(found: Communities) -> pd.DataFrame:
    """Average the links between the nodes of every two areas, without those of near neighbours."""
    nodes, links = found._graph.nodes, found._graph.links
    places, areas = nodes[[*"xyz"]].to_numpy(), nodes["area"].map(AREAS.index).to_numpy(int)
    first, second = areas[links["source"]], areas[links["target"]]
    is_far = cdist(places, places)[links["source"], links["target"]] > FAR
    # The areas of a link come in the order of AREAS, and a direction turns with its ends.
    is_turned = (first > second) & (links["measure"] == "direction")
    table = links.assign(
        source=np.minimum(first, second),
        target=np.maximum(first, second),
        value=links["value"].mask(is_turned, -links["value"]),
    )
    table = table[is_far & (first != second)].sort_values(["source", "target"], kind="stable")
    means = table.groupby(LINK_COLUMNS[:-1], sort=False, as_index=False)["value"].mean()
    return means.assign(**{end: np.array(AREAS)[means[end]] for end in ("source", "target")})


def area_graph_measures(found: Communities) -> pd.DataFrame:
    """Average the measures of each area's nodes; those of the whole graph stay as they are."""
    areas = {node_place(node): area for node, area in found._graph.nodes["area"].items()}
    table = found._graph.measures.replace({"place": areas})
    keys = [name for name in spectrum.COLUMNS if name != "value"]
    return table.groupby(keys, sort=False, as_index=False)["value"].mean()[spectrum.COLUMNS]


def as_cells(links: pd.DataFrame) -> pd.DataFrame:
    """Give the rows of links.tsv the columns of measures.tsv, for the group's model."""
    places = links["source"].astype(str) + " / " + links["target"].astype(str)
    return links.assign(space="cortex", place=places, unit="")[["subject", *spectrum.COLUMNS]]


def group_communities(links: pd.DataFrame, seed: int) -> tuple[pd.DataFrame, float]:
    """Give the areas with their best partition, and the p-value of there being any, or NaN.

    A subject's layer is the mean of its amplitude links over the bands and the conditions.
    """
    table = links[links["measure"] == "amplitude"]
    subjects = list(dict.fromkeys(table["subject"]))
    ends = table[["subject", "source", "target"]].melt("subject", value_name="area")
    counts = ends.groupby("area")["subject"].nunique()
    areas = [area for area in AREAS if counts.get(area, 0) >= max(2, _OF_SUBJECTS * len(subjects))]
    places = np.reshape([named_place(area) for area in areas], (-1, 3))
    nodes = pd.DataFrame(places, columns=[*"xyz"]).assign(
        area=areas, n_subjects=[counts[area] for area in areas], community=-1, confidence=np.nan
    )[NODE_COLUMNS]
    if len(areas) < FEWEST_NODES or len(subjects) < FEWEST_ITEMS:
        return nodes, np.nan

    means = table.groupby(["subject", "source", "target"])["value"].mean()
    pairs = [(areas[a], areas[b]) for a, b in zip(*np.triu_indices(len(areas), 1), strict=True)]
    cells = [(subject, *pair) for subject in subjects for pair in pairs]
    items = means.reindex(cells).to_numpy().reshape(len(subjects), 1, -1)
    split = split_nodes(items, _filled, places, "auto", MAX_COMMUNITIES, CORTEX_METHOD, seed)
    return nodes.assign(community=split.labels, confidence=split.confidence), split.p_value


def _filled(items: np.ndarray) -> np.ndarray:
    """Give each subject's layer the others' mean where it lacks a link; the test uses none such."""
    layers = np.ma.masked_invalid(items[:, 0])
    usual = layers.mean(axis=0).filled(np.ma.filled(layers.mean(), 0))
    return np.where(layers.mask, usual, items[:, 0])
