import hdf5storage
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.io import savemat

from eegcpgm import DataWarning
from eegcpgm._notes import Notes
from eegcpgm.io.graphs.reader import read_graph
from tests.io.factories import DIALECTS

NODES = ["Ann", "Zoë", "Bob Li", "Dee"]
MATRIX = np.array([[0, 1.5, 3, 2], [1.5, 0, 0.25, 0], [3, 0.25, 0, -1], [2, 0, -1, 0]])
EDGES = "Ann,Zoë,1.5\nZoë,Bob Li,0.25\nDee,Bob Li,-1\nAnn,Dee,2\nBob Li,Ann,3\n"
TABLE = pd.DataFrame(MATRIX, NODES, NODES)
NUMBERS = list("0123")
TEXTS = {
    "edges.csv": ("Source,Target,Weight\n" + EDGES, NODES),
    "bare_edges.csv": (EDGES, NODES),
    "named.csv": (TABLE.to_csv(), NODES),
    "top.csv": (TABLE.to_csv(index=False), NODES),
    "side.csv": (TABLE.to_csv(header=False), NODES),
    "from_r.csv": (TABLE.to_csv(index_label=False), NODES),
    "reordered.csv": (TABLE[NODES[::-1]].to_csv(), NODES),
    "mixed.csv": (pd.DataFrame(MATRIX, list("a2c4"), list("a2c4")).to_csv(), list("a2c4")),
    "numbered.csv": (pd.DataFrame(MATRIX).to_csv(), NUMBERS),
    "bare.csv": (TABLE.to_csv(index=False, header=False), NUMBERS),
}


def dense(graph):
    return np.array([sparse.csr_array(matrix).toarray() for matrix in graph.matrices])


def read(folder, text, name="graph.csv", **options):
    (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_graph([folder / name], Notes(), **options)


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize("dialect", DIALECTS)
def test_text_in_any_layout_and_dialect(tmp_path, name, dialect):
    text, nodes = TEXTS[name]
    graph = read(tmp_path, DIALECTS[dialect](text), name)
    assert graph.nodes == nodes
    assert_array_equal(dense(graph), [MATRIX])


@pytest.mark.parametrize(
    "text",
    [
        ",1.5,3,2\n1.5,,0.25,0\n3,0.25,,-1\n2,0,-1,\n",
        "NA,1.5,3,2\n1.5,NA,0.25,0\n3,0.25,NA,-1\n2,0,-1,NA\n",
        "1\n1.5 1\n3 0.25 1\n2 0 -1 1\n",
        "0,1.5,3,2\n,0,0.25,0\n,,0,-1\n,,,0\n",
        "0,0,0,0\n1.5,0,0,0\n3,0.25,0,0\n2,0,-1,0\n",
        ",a,b,c,d\na,,,,\nb,1.5,,,\nc,3,0.25,,\nd,2,0,-1,\n",
    ],
    ids=["blank diagonal", "NA diagonal", "ragged", "upper", "zeros above", "named triangle"],
)
@pytest.mark.parametrize("symmetrize", [False, True])
def test_gaps_and_triangles_are_mirrored_not_halved(tmp_path, text, symmetrize):
    assert_array_equal(dense(read(tmp_path, text, symmetrize=symmetrize)), [MATRIX])


@given(st.integers(5, 8).flatmap(lambda n: arrays(float, (n, n), elements=st.floats(-1e6, 1e6))))
def test_any_symmetric_matrix_survives_savetxt(tmp_path_factory, half):
    path = tmp_path_factory.mktemp("matrix") / "layer.txt"
    np.savetxt(path, matrix := np.triu(half, 1) + np.triu(half, 1).T)
    assert_array_equal(dense(read_graph([path], Notes())), [matrix])


@given(st.lists(st.text("ab<>=$/,;'\" é", min_size=1).map("n{}n".format), min_size=2, unique=True))
def test_any_node_name_survives_csv(tmp_path_factory, names):
    table = pd.DataFrame({"source": names[:-1], "target": names[1:]})
    graph = read(tmp_path_factory.mktemp("edges"), table.to_csv(index=False))
    assert graph.nodes == names
    assert_array_equal(dense(graph)[0], np.eye(len(names), k=1) + np.eye(len(names), k=-1))


STACK = np.array([MATRIX, 2 * MATRIX])
CELLS = np.array([sparse.csc_array(MATRIX), 2 * MATRIX, None], object)[:2]


@pytest.mark.parametrize(
    ("name", "save", "nodes"),
    [
        ("a.npy", lambda p: np.save(p, STACK), NUMBERS),
        ("a.npy", lambda p: np.save(p, np.tril(STACK).astype(np.float16)), NUMBERS),
        ("a.npz", lambda p: np.savez(p, x=MATRIX, y=2 * MATRIX, names=NODES), NODES),
        ("a.mat", lambda p: savemat(p, {"A": np.moveaxis(STACK, 0, 2), "names": NODES}), NODES),
        ("a.mat", lambda p: savemat(p, {"A": CELLS, "names": np.array(NODES, object)}), NODES),
        ("a.mat", lambda p: hdf5storage.savemat(str(p), {"A": np.moveaxis(STACK, 0, 2)}), NUMBERS),
    ],
    ids=["stack", "triangles", "named", "layers last", "cells", "v7.3"],
)
def test_array_files(tmp_path, name, save, nodes):
    save(tmp_path / name)
    graph = read_graph([tmp_path / name], Notes())
    assert graph.nodes == nodes
    assert_array_equal(dense(graph), STACK)


def test_a_sparse_file_stays_sparse(tmp_path):
    sparse.save_npz(tmp_path / "a.npz", sparse.eye_array(100_000, k=1, format="csr", dtype=bool))
    [matrix] = read_graph([tmp_path / "a.npz"], Notes()).matrices
    assert (matrix.nnz, matrix[5, 4], matrix[4, 5]) == (2 * 99_999, 1, 1)


def test_files_are_matched_by_node_name(tmp_path):
    triangle = pd.DataFrame(np.triu(MATRIX), NODES, NODES)
    (tmp_path / "a.csv").write_text("source,target\nDee,Eve\nAnn,Dee\n")
    (tmp_path / "b.csv").write_text(triangle.to_csv(), encoding="utf-8")
    graph = read_graph([tmp_path / "a.csv", tmp_path / "b.csv"], notes := Notes())
    order = [graph.nodes.index(name) for name in NODES]
    assert_array_equal(dense(graph)[1][order][:, order], MATRIX)
    assert graph.layer_names == ["a", "b"]
    assert "3 nodes are missing from some files" in notes.messages[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [("0,1\n1,0\n", "does not name its nodes"), ("from,to\nx,y\n", "shares no node")],
)
def test_files_that_cannot_be_matched(tmp_path, text, message):
    (tmp_path / "a.csv").write_text(text)
    (tmp_path / "b.csv").write_text("from,to\nAnn,Bob\n")
    with pytest.raises(ValueError, match=rf"a\.csv {message}"):
        read_graph([tmp_path / "a.csv", tmp_path / "b.csv"], Notes())


def test_a_header_written_as_a_comment(tmp_path):
    graph = read(tmp_path, "# source target layer\n1 2 7\n2 3 7\n1 3 8\n3 4 8\n")
    assert graph.layer_names == ["7", "8"]
    assert dense(graph).sum(axis=(1, 2)).tolist() == [4, 4]


def test_direction_needs_symmetrize(tmp_path):
    text = "from,to,weight\na,b,1\nb,a,3\nb,c,4\n"
    with pytest.raises(ValueError, match=r"looks directed.*--symmetrize"):
        read(tmp_path, text)
    assert_allclose(dense(read(tmp_path, text, symmetrize=True))[0, 1], [2, 0, 2])


def test_a_code_page_is_never_guessed(tmp_path):
    with pytest.raises(ValueError, match="--encoding cp1252"):
        read(tmp_path, EDGES.encode("cp1252"))
    assert read(tmp_path, EDGES.encode("cp1252"), encoding="cp1252").nodes == NODES


def test_layout_settles_a_square_edge_list(tmp_path):
    assert read(tmp_path, "7 8 1\n8 9 2\n7 9 3\n", layout="edges").nodes == ["7", "8", "9"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,to\nAnn,Bob\nann,Bob\n", "node names 'Ann', 'ann' look alike"),
        ("from,to\n1,2\n1.0,3\n", "node names '1', '1.0' look alike"),
        ("from,to,layer\na,b,work\nb,c,Work\n", "layer names 'Work', 'work' look alike"),
        ("from,to,cost\na,b,2\n", "'cost' are not used"),
        ("from,to\na,b\na,b\n", "1 rows repeat"),
        ("person,friend\na,b\nb,c\n", "If it is a header"),
    ],
)
def test_doubtful_edge_lists(tmp_path, text, message):
    with pytest.warns(DataWarning, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,to,weight\na,b,1\nb,c\n", "line 3: expected 3 cells"),
        ("from,to,weight\na,b,nan\n", "line 2: the weight is nan"),
        ("from,to,weight\na,b,1\na,b,2\n", "line 3: .*another weight"),
        ("from;to;weight\na;b;1,200\n", "decimals or thousands"),
        ("from,to\na,b\nfrom,to\n", "line 3: the header is repeated"),
        ("from,to\n", "lists no links"),
        ("# nothing\n", "holds no rows"),
        ("1 1 2 1\n1 2 3 1\n2 1 3 1\n", "cannot tell what the columns"),
        ("1 2 0,5\n2 3 1,5\n3 4 2,5\n", "'1 2 0' may be one node's name"),
        ("0,1,2,3,4\n1,0,1,1,1\n", "2 rows and 5 columns"),
        (",a,b\na,0,1\nc,1,0\n", "must name the same nodes; check 'b', 'c'"),
        ("a,b,a\n0,1,1\n1,0,1\n1,1,0\n", "two nodes named 'a'"),
        (",1.5,2\n1.5,0,3\n2,3,0\n", "may hold names or weights"),
        (",1,2\n1,,3\n2,3,\n", "may hold names or weights"),
        ("1\n2,3\n4,5,6\n", "may or may not include the diagonal"),
        ("0,1,1\n1,0,\n1,1,0\n", "line 2, column 3"),
    ],
)
def test_faulty_text(tmp_path, text, message):
    with pytest.raises(ValueError, match=rf"graph\.csv.*{message}"):
        read(tmp_path, text)


def write_bad_indices(path):
    np.savez(path, format="csr", shape=[2, 2], data=[1.0], indices=[99], indptr=[0, 1, 1])


@pytest.mark.parametrize(
    ("name", "save", "message"),
    [
        ("a.npy", lambda p: np.save(p, np.ones((3, 4))), "no square matrix"),
        ("a.npy", lambda p: np.save(p, MATRIX * 1j), "complex"),
        ("a.npy", lambda p: np.save(p, np.array([{}])), "cannot be read"),
        ("a.npy", lambda p: np.save(p, np.ones((1001, 2, 2))), "limit is 1,000"),
        ("a.npz", lambda p: sparse.save_npz(p, sparse.coo_array((10**12,) * 2)), "limit is 2,0"),
        ("a.npz", lambda p: p.write_bytes(b"PK\x03\x04 cut"), "cannot be read"),
        ("a.npz", write_bad_indices, "cannot be read"),
    ],
)
def test_faulty_arrays(tmp_path, name, save, message):
    save(tmp_path / name)
    with pytest.raises(ValueError, match=f"{name}.*{message}"):
        read_graph([tmp_path / name], Notes())


MPX = """#TYPE
multiplex
#LAYERS
work,UNDIRECTED
lunch,UNDIRECTED
#EDGE ATTRIBUTES
work,weight,NUMERIC
#ACTORS
alone
#EDGES
a,b,work,1.5
b,a,work,1.5
b,c,work,2
a,c,lunch
"""


@pytest.mark.parametrize("dialect", DIALECTS)
def test_mpx_saved_again(tmp_path, dialect):
    graph = read(tmp_path, DIALECTS[dialect](MPX), "net.mpx")
    assert (graph.nodes, graph.layer_names) == (["alone", "a", "b", "c"], ["work", "lunch"])
    assert dense(graph).sum(axis=2).tolist() == [[0, 1.5, 3.5, 2], [0, 1, 0, 1]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("lunch,UNDIRECTED", "lunch,DIRECTED", "'lunch' are directed"),
        ("multiplex", "multilayer", "only #TYPE multiplex"),
        ("a,c,lunch", "a,c", "line 14: an edge needs"),
    ],
)
def test_faulty_mpx(tmp_path, old, new, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, MPX.replace(old, new), "net.mpx")


def test_aucs(shared):
    graph = read_graph([shared / "graphs" / "aucs.mpx"], Notes())
    assert dense(graph).shape == (5, 61, 61)
    assert dense(graph).sum() == 2 * 620
