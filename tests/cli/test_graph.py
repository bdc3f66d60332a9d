import json
import tracemalloc

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.metrics import normalized_mutual_info_score as nmi

from eegcpgm.datasets import simulate_layers
from eegcpgm.viz.graph import MOST_CELLS, MOST_LINKS, plot_layers, plot_network
from eegcpgm.viz.style import offscreen

pytestmark = pytest.mark.filterwarnings("always::eegcpgm.DataWarning")


def results(out):
    table, short = (
        pd.read_csv(out / name, sep="\t", dtype={"node": str})
        for name in ("nodes.tsv", "communities.tsv")
    )
    assert short.equals(table[["node", "community"]])
    return table, json.loads((out / "summary.json").read_text(encoding="utf-8"))


def test_planted_communities_with_auto(cli, tmp_path):
    layers, truth = simulate_layers([16, 16, 16], 0.8, 0.1)
    np.save(tmp_path / "layers.npy", np.tril(layers))
    out = tmp_path / "mes résultats"
    options = ["--n-communities", "auto", "--method", "refined", "--max-communities", 5]
    code, _ = cli("graph", tmp_path / "layers.npy", "--out", out, *options)
    table, summary = results(out)
    assert code == 0
    assert list(table) == ["node", "community", "confidence", "unlinked"]
    assert nmi(table.community, truth) == pytest.approx(1)
    assert (summary["n_communities"], summary["parameters"]["method"]) == (3, "refined")
    assert [layer["n_links"] for layer in summary["layers"]] == list(layers.sum(axis=(1, 2)) / 2)
    assert sum(layer["weight"] for layer in summary["layers"]) == pytest.approx(1)
    assert summary["inputs"][0]["file"] == "layers.npy"
    n_sure = (table.confidence >= 0.9).sum()
    assert f"90% sure of {n_sure} of the nodes" in (out / "report.html").read_text("utf-8")
    assert {path.name for path in (out / "figures").iterdir()} == {
        f"{name}.{kind}" for name in ("network", "layers", "selection") for kind in ("png", "svg")
    }


def test_names_stay_text_and_unlinked_nodes_are_flagged(cli, tmp_path):
    rows = ["from,to,w,layer", "$x^$,<b>,1,../<i>", "=1+1,a/b,1,../<i>", "<b>,a/b,0.1,../<i>"]
    (tmp_path / "odd.csv").write_text("\n".join([*rows, "alone,alone,1,../<i>"]))
    code, printed = cli(
        "graph", tmp_path / "odd.csv", "--out", tmp_path / "out", "--n-communities=2"
    )
    table, summary = results(tmp_path / "out")
    assert code == 0
    assert table.node.tolist() == ["$x^$", "<b>", "'=1+1", "a/b", "alone"]
    assert nmi(table.community[:4], [0, 0, 1, 1]) == pytest.approx(1)
    assert table.unlinked.tolist() == [0, 0, 0, 0, 1]
    assert "'alone'" in printed and "'alone'" in summary["messages"][-1]
    report = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;" in report and "<b>" not in report and "<i>" not in report
    assert sorted(path.name for path in tmp_path.iterdir()) == ["odd.csv", "out"]


def test_spare_components_are_reported(cli, tmp_path):
    nx.write_graphml(nx.caveman_graph(3, 4), path := tmp_path / "cliques.graphml.gz")
    code, printed = cli("graph", path, "--out", tmp_path / "out", "--n-communities=2")
    assert code == 0
    assert (
        "3 components" in printed and "3 components" in results(tmp_path / "out")[1]["messages"][0]
    )


@pytest.mark.parametrize(
    ("matrix", "count", "message"),
    [
        (np.full((4, 4), np.nan), 2, "NaN"),
        (np.arange(16).reshape(4, 4), 2, "--symmetrize"),
        (np.ones((5, 5)), 2, "same nodes"),
        (np.ones((4, 4)), 9, "9"),
    ],
)
def test_errors_name_the_file_and_write_nothing(cli, tmp_path, matrix, count, message):
    np.save(first := tmp_path / "first.npy", np.ones((4, 4)))
    np.save(second := tmp_path / "second.npy", matrix)
    code, printed = cli("graph", first, second, "--n-communities", count, "--out", tmp_path / "out")
    assert code == 1
    assert "second.npy" in printed and message in printed.rpartition("second.npy")[2]
    assert not (tmp_path / "out").exists()


def test_out_is_checked_before_anything_is_read(cli, tmp_path):
    (tmp_path / "file").touch()
    code, printed = cli("graph", tmp_path / "absent.csv", "--out", tmp_path / "file" / "out")
    assert code == 1
    assert "Cannot write to" in printed


def test_the_matrix_figure_is_sorted_by_community():
    labels = np.array([1, 0, 1, 0])
    layer = (labels == labels[:, None]) * (labels + 1.0)
    with offscreen():
        [image] = plot_layers([layer], labels, ["only"]).axes[0].images
    assert image.get_array().tolist() == [[1, 1, 0, 0]] * 2 + [[0, 0, 2, 2]] * 2


def test_figures_of_50000_nodes_stay_sparse():
    size = 50_000
    labels, layer = np.arange(size) % 8, sparse.eye_array(size, k=8) + sparse.eye_array(size, k=-8)
    tracemalloc.start()
    with offscreen():
        ring = plot_network([layer], labels, list(map(str, range(size))))
        blocks = plot_layers([layer], labels, ["chains"])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6
    assert len(ring.axes[0].collections[0].get_segments()) == MOST_LINKS
    assert blocks.axes[0].images[0].get_array().shape == (MOST_CELLS, MOST_CELLS)
