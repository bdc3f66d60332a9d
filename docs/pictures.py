"""Redraw the manual's pictures and the notebooks' outputs: python docs/pictures.py DATA_DIR.

DATA_DIR holds PhysioNet's motor imagery runs of S001, and the BIDS folder "eegmat".
"""

import base64
import io
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from PIL import Image

import eegcpgm

DOCS = Path(__file__).parent


def shrunk(png, width, colours):
    image, out = Image.open(io.BytesIO(png)).convert("RGB"), io.BytesIO()
    image.thumbnail((width, 4 * width), Image.Resampling.LANCZOS)
    image.quantize(colours, kmeans=2).save(out, "png", optimize=True)
    return out.getvalue()


def save(name, figure):
    figure.savefig(buffer := io.BytesIO(), format="png", dpi=160, bbox_inches="tight")
    (DOCS / f"{name}.png").write_bytes(shrunk(buffer.getvalue(), 1000, 160))


def manual(data):
    epochs = eegcpgm.make_epochs(
        eegcpgm.datasets.load_physionet(1, data_dir=data), ["rest", "right"]
    )
    analysis = eegcpgm.analyze(epochs)
    save("mixing", analysis.plot_mixing(show=False))
    save(
        "coupling", eegcpgm.compare_conditions(analysis, "rest", "right").plot_coupling(show=False)
    )
    networks = eegcpgm.find_networks(epochs)
    save("cortex", networks.plot_cortex("rest", show=False))
    save("links", networks.plot_links("rest", show=False))
    print(networks.reliability)


def study(data):
    with tempfile.TemporaryDirectory() as out:
        cohort = eegcpgm.analyze_cohort(data / "eegmat", out, task="rest,math", fixed_length=4)
    save("study", cohort.plot_changes(show=False))


def notebooks(_):
    for path in sorted(DOCS.parent.glob("notebooks/*.ipynb")):
        notebook = nbformat.read(path, 4)
        NotebookClient(notebook, record_timing=False, store_widget_state=False).execute()
        for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
            cell.outputs = [
                out for out in cell.outputs if "widget" not in str([*out.get("data", ())])
            ]
            for data in (out.data for out in cell.outputs if "image/png" in out.get("data", ())):
                data["image/png"] = base64.b64encode(
                    shrunk(base64.b64decode(data["image/png"]), 600, 80)
                ).decode()
        nbformat.write(notebook, path)


if __name__ == "__main__":
    for name in sys.argv[2:] or ("manual", "study", "notebooks"):
        globals()[name](Path(sys.argv[1]))
