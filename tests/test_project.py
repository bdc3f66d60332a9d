"""The README, the notebooks and the manual."""

import re
import shutil
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import pytest
from nbclient import NotebookClient

import eegcpgm

ROOT = Path(__file__).parents[1]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


@pytest.mark.parametrize("data", ["real", "simulated"])
def test_the_readme_runs(data, site, request):
    if data == "real":
        shutil.copy(request.getfixturevalue("shared") / "eegmmidb" / "S001R04.edf", ".")
    else:
        raw, _ = eegcpgm.datasets.simulate_session(8)
        raw.annotations.rename({"rest": "T0", "right": "T2"})
        raw.export("S001R04.edf", verbose="error")
    [code] = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)
    exec(code, scope := {})
    assert list(scope["analysis"].representative) == ["rest", "right"] and plt.get_fignums()
    assert len(scope["found"].nodes) >= 2
    plt.close("all")


@pytest.mark.usefixtures("no_figures")
def test_the_tutorial_prints_what_it_shows(shared, site, capsys):
    Path("data").mkdir()
    for run in (4, 8, 12):
        shutil.copy(shared / "eegmmidb" / f"S002R{run:02}.edf", "data")
    text = (ROOT / "docs" / "tutorial.md").read_text("utf-8")
    exec("".join(re.findall(r"```python\n(.*?)```", text, re.S)), {})
    plt.close("all")
    printed = " ".join(capsys.readouterr().out.split())
    shown = [" ".join(block.split()) for block in re.findall(r"```text\n(.*?)```", text, re.S)]
    assert shown and [block for block in shown if block not in printed] == []
    assert Path("hands.png").exists() and Path("out/S002/report.html").exists()


@pytest.mark.parametrize("guide, last", [("pipeline", "out/mine"), ("decoding", "decoder.joblib")])
def test_a_guide_runs_to_its_end(guide, last, shared, site):
    Path("data").mkdir()
    for path in (shared / "eegmmidb").glob("S00[12]R*.edf"):
        shutil.copy(path, "data")
    text = (ROOT / "docs" / f"{guide}.md").read_text("utf-8")
    with warnings.catch_warnings(action="ignore", category=eegcpgm.DataWarning):
        warnings.filterwarnings("ignore", ".*non-interactive")
        exec("".join(re.findall(r"```python\n(.*?)```", text, re.S)), {})
    plt.close("all")
    assert Path(last).exists()


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_offline_on_the_public_api(path, site, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(path, 4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    used = set(re.findall(r"\beegcpgm\.(\w+)", "\n".join(cell.source for cell in cells)))
    assert used <= set(eegcpgm.__all__)
    shown = [output.get("data", {}) for cell in cells for output in cell.outputs]
    assert any("image/png" in data for data in shown) and path.stat().st_size < 400_000
    NotebookClient(notebook, timeout=300).execute()
    outputs = [output for cell in cells for output in cell.outputs]
    assert sum("image/png" in output.get("data", {}) for output in outputs) >= 2
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    assert site.requests == []


@pytest.mark.parametrize("module", [eegcpgm, eegcpgm.datasets])
def test_every_public_name_is_there_and_documented(module):
    page = (ROOT / "docs" / "api.md").read_text("utf-8")
    for name in set(module.__all__) - {"__version__"}:
        assert getattr(module, name).__doc__ and name in page, name


@pytest.mark.parametrize(
    "path", [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")], ids=lambda p: p.name
)
def test_the_manuals_links_lead_somewhere(path):
    targets = re.findall(r'(?:\]\(|src=")(?!https:)([^)"#]+)', path.read_text("utf-8"))
    assert [target for target in targets if not (path.parent / target).exists()] == []


def test_the_citation_is_of_this_version():
    assert f"\nversion: {eegcpgm.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
