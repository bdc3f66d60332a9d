"""The results of any multilayer graph: a table, a summary and a report."""

from pathlib import Path

import numpy as np

from eegcpgm._notes import Notes
from eegcpgm.detection.estimator import CPGMClustering
from eegcpgm.detection.methods import METHODS
from eegcpgm.io.graphs.reader import Graph
from eegcpgm.io.results import package_versions, write_table
from eegcpgm.io.saved import GRAPH, save_result
from eegcpgm.report.page import Page
from eegcpgm.report.wording import some
from eegcpgm.viz.graph import MOST_CELLS, MOST_LAYERS, MOST_LINKS, plot_layers, plot_network

_MOST_MEMBERS = 40
_SURE = 0.9


def write_graph_report(
    out: Path, graph: Graph, model: CPGMClustering, options: dict[str, object], notes: Notes
) -> None:
    """Write the tables, summary.json, report.html and the figures into `out`.

    `graph` holds the symmetric layers that `model` was fitted to, and `options` how they were read.
    """
    layers = [
        (name, int((matrix != 0).sum()) // 2, float(weight))
        for name, matrix, weight in zip(
            graph.layer_names, graph.matrices, model.layer_weights_, strict=True
        )
    ]
    scores, parameters = model.scores_ or {}, model.get_params() | options
    summary = {
        "parameters": parameters,
        "versions": package_versions(),
        "inputs": notes.inputs,
        "n_nodes": len(graph.nodes),
        "n_unlinked": int(model.unlinked_.sum()),
        "n_communities": len(np.unique(model.labels_)),
        "community_sizes": np.bincount(model.labels_).tolist(),
        "layers": [dict(zip(("name", "n_links", "weight"), row, strict=True)) for row in layers],
        "scores": {n: float(s) if np.isfinite(s) else None for n, s in scores.items()},
        "messages": notes.messages,
    }
    columns = {"node": graph.nodes, "community": model.labels_.tolist()}
    if model.confidence_ is not None:
        columns["confidence"] = model.confidence_.round(4).tolist()
    columns["unlinked"] = model.unlinked_.astype(int).tolist()
    with save_result(out, GRAPH, summary) as folder:
        rows = list(zip(*columns.values(), strict=True))
        write_table(folder / "communities.tsv", list(columns)[:2], (row[:2] for row in rows))
        write_table(folder / "nodes.tsv", list(columns), rows)
        _write_page(folder, graph, model, notes, parameters, layers)


def _write_page(
    folder: Path,
    graph: Graph,
    model: CPGMClustering,
    notes: Notes,
    parameters: dict[str, object],
    layers: list[tuple[str, int, float]],
) -> None:
    labels, n_layers = model.labels_, len(graph.matrices)
    page = Page(folder, "Communities of a multilayer graph")
    chosen = f"chosen by the {model.criterion} criterion" if model.scores_ else "set by the user"
    page.note(some([row["file"] for row in notes.inputs], 3))
    page.bullets(
        [
            f"Nodes: {len(labels):,}. Layers: {n_layers}. Communities: {len(set(labels))}.",
            f"They were found with {METHODS[model.method].description}; their number was {chosen}.",
            _how_sure(model),
        ],
        "lead",
    )
    page.bullets(notes.messages, "caution")

    page.figure(
        "network",
        lambda: plot_network(graph.matrices, labels, graph.nodes),
        "Nodes by community. Links within a community have its colour, and the others are grey. "
        "Width is the sum over layers, each scaled to its largest weight. Only the strongest "
        f"positive links are drawn: up to eight times the nodes, and {MOST_LINKS:,} at most.",
    )
    page.table(
        ["Community", "Nodes", "Members"],
        (_members(community, labels, graph.nodes) for community in np.unique(labels)),
    )
    if model.scores_:
        page.figure(
            "selection", model.plot_selection, "Each number of communities tried; higher is better."
        )

    page.heading("Layers")
    caption = "Each layer's weights, with the nodes sorted by community."
    if len(labels) > MOST_CELLS:
        caption += f" The nodes are averaged in {MOST_CELLS} blocks."
    if n_layers > MOST_LAYERS:
        caption += f" These are the first {MOST_LAYERS} of {n_layers} layers."
    page.figure("layers", lambda: plot_layers(graph.matrices, labels, graph.layer_names), caption)
    page.table(
        ["Layer", "Links", "Weight in the result"],
        ([name, f"{n_links:,}", f"{weight:.3f}"] for name, n_links, weight in layers),
    )

    page.heading("Provenance")
    page.table(["File", "SHA-256"], ([row["file"], row["sha256"]] for row in notes.inputs))
    page.table(["Parameter", "Value"], parameters.items())
    page.table(["Package", "Version"], package_versions().items())
    page.write()


def _how_sure(model: CPGMClustering) -> str:
    text = "Any graph can be split, and nothing here tests whether this one has communities."
    if model.confidence_ is not None:
        text += (
            f" The fitted model is at least {_SURE:.0%} sure of "
            f"{np.sum(model.confidence_ >= _SURE):,} of the nodes; nodes.tsv has each one's "
            "confidence."
        )
    return text


def _members(community: int, labels: np.ndarray, nodes: list[str]) -> list[object]:
    index = np.flatnonzero(labels == community)
    more = ", … (see communities.tsv)" if len(index) > _MOST_MEMBERS else ""
    return [community, f"{len(index):,}", ", ".join(nodes[i] for i in index[:_MOST_MEMBERS]) + more]
