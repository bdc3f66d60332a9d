"""Imports run one way, file by file, wherever in a file they stand."""

import ast
import re
import shutil
from functools import cache
from pathlib import Path

import networkx as nx
import pytest

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "eegcpgm"


def layout():
    """Read the table in the manual: each part's row, and the parts that know nothing of EEG."""
    text = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    table = text[text.index("| `eegcpgm/`") :].split("\n\n")[0].splitlines()[2:]
    rows, general = {}, set()
    for index, line in enumerate(table):
        parts = [
            name.replace("/", ".") for name in re.findall(r"`(\w+(?:/\w+)?)", line.split("|")[1])
        ]
        rows |= dict.fromkeys(parts, index)
        general |= set(parts) if "*" in line.split("|")[1] else set()
    return rows, general


@cache
def import_statements(source):
    nodes = ast.walk(ast.parse(source))
    return [node for node in nodes if isinstance(node, ast.Import | ast.ImportFrom)]


def imports(package):
    """Build the graph of modules and what they import, also in functions and for types."""
    paths = {
        ".".join(path.relative_to(package.parent).with_suffix("").parts).removesuffix(
            ".__init__"
        ): path
        for path in package.rglob("*.py")
    }
    graph = nx.DiGraph()
    for module, path in paths.items():
        graph.add_node(module)
        for node in import_statements(path.read_text("utf-8")):
            if isinstance(node, ast.Import):
                graph.add_edges_from((module, alias.name) for alias in node.names)
            else:
                assert not node.level, f"{module} has a relative import"
                for name in (f"{node.module}.{alias.name}" for alias in node.names):
                    graph.add_edge(module, name if name in paths else node.module)
    return graph


def part_of(module, rows):
    """Name a module's entry in the table: its own if it has one, or else its folder's."""
    names = module.split(".")[1:]
    return own if (own := ".".join(names[:2])) in rows else "".join(names[:1])


def faults(package):
    graph, (rows, general) = imports(package), layout()
    circles = [sorted(part) for part in nx.strongly_connected_components(graph) if len(part) > 1]
    found = [f"circle: {', '.join(circle)}" for circle in circles]
    for module, target in graph.edges:
        if module in ("eegcpgm", "eegcpgm.__main__"):
            continue
        part, other = part_of(module, rows), part_of(target, rows)
        is_ours = target.split(".")[0] == "eegcpgm"
        if is_ours and rows.get(other, len(rows)) > rows[part]:
            found.append(f"wrong way: {module} imports {target}")
        knows_eeg = target.startswith("mne") or (is_ours and other not in general)
        if part in general and knows_eeg:
            found.append(f"knows EEG: {module} imports {target}")
    return found


def test_imports_run_one_way():
    assert faults(PACKAGE) == []


@pytest.mark.parametrize(
    ("file", "code", "fault"),
    [
        ("scalp/result.py", "def f():\n    from eegcpgm.scalp import plots", "circle"),
        ("coupling/design.py", "import eegcpgm.scalp.options", "wrong way"),
        ("cohort/group.py", "import eegcpgm.report.page", "wrong way"),
        ("detection/estimator.py", "import eegcpgm.viz.head", "knows EEG"),
        ("viz/style.py", "if TYPE_CHECKING:\n    from eegcpgm.viz.head import Scalp", "circle"),
        ("io/matlab.py", "def f():\n    import eegcpgm.viz.style", "wrong way"),
        ("io/matlab.py", "from eegcpgm import analyze", "wrong way"),
        ("detection/eigen.py", "def f():\n    import mne", "knows EEG"),
    ],
)
def test_a_planted_fault_is_found(file, code, fault, tmp_path):
    copy = shutil.copytree(PACKAGE, tmp_path / "eegcpgm", ignore=shutil.ignore_patterns("*.pyc"))
    (copy / file).write_text(f"{(copy / file).read_text('utf-8')}\n{code}\n", "utf-8")
    assert any(text.startswith(fault) for text in faults(copy))
