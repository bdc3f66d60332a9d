"""Redraw the manual's pictures and the notebooks' outputs: python docs/pictures.py DATA_DIR.

DATA_DIR holds PhysioNet's motor imagery runs of S001 to S003 and S006 to S014, and
the BIDS folder "eegmat".
"""

import base64
import contextlib
import io
import re
import sys
import tempfile
from pathlib import Path

import matplotlib as mpl
import nbformat
import numpy as np
from matplotlib.figure import Figure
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
    (DOCS / "images" / f"{name}.png").write_bytes(shrunk(buffer.getvalue(), 1000, 160))


def tutorial(data):
    """Run the tutorial as it is written, and keep the pictures that it saves."""
    blocks = re.findall(r"```python\n(.*?)```", (DOCS / "tutorial.md").read_text("utf-8"), re.S)
    mpl.use("agg")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "data").symlink_to(data.resolve())
        with contextlib.chdir(folder):
            exec("".join(blocks), {})
        for path in Path(folder).glob("*.png"):
            (DOCS / "images" / path.name).write_bytes(shrunk(path.read_bytes(), 1200, 160))


def manual(data):
    epochs = eegcpgm.make_epochs(
        eegcpgm.datasets.load_physionet(1, data_dir=data), ["rest", "right"]
    )
    analysis = eegcpgm.analyze(epochs)
    save("mixing", analysis.plot_mixing(show=False))
    save(
        "coupling", eegcpgm.compare_conditions(analysis, "rest", "right").plot_coupling(show=False)
    )


def hand_runs(data, subject):
    names = (f"S{subject:03}R{run:02}.edf" for run in (3, 4, 7, 8, 11, 12))
    return [eegcpgm.read_recording(next(data.rglob(name))) for name in names]


def courses(data):
    """Follow the clearest rhythm near each hand area, which is chosen without seeing conditions."""
    figure, by_hand = Figure((7, 2.8), layout="constrained"), {"Opposite": [], "Same": []}
    for subject in (1, 2, 3, *range(6, 15)):
        runs = hand_runs(data, subject)
        epochs = eegcpgm.make_epochs(runs, {"left": "T1", "right": "T2"}, tmin=-1, band_pass=False)
        networks = eegcpgm.find_networks(epochs, n_permutations=1)
        brain, own = networks.components.query("kind == 'brain'"), {"Opposite": [], "Same": []}
        decibels = 10 * np.log10(networks.activity(epochs))
        decibels -= decibels[..., epochs.times < 0].mean(axis=2, keepdims=True)
        for x, hands in ((-0.038, ("right", "left")), (0.038, ("left", "right"))):
            near = brain[np.linalg.norm(brain[[*"xyz"]] - [x, -0.022, 0.056], axis=1) < 0.035]
            for side, hand in zip(own, hands, strict=True) if len(near) else ():
                trials = epochs.events[:, 2] == epochs.event_id[hand]
                own[side].append(decibels[trials, near["peak_db"].idxmax()].mean(axis=0))
        for side in by_hand if own["Same"] else ():
            by_hand[side].append(np.mean(own[side], axis=0))
    for ax, (side, rows) in zip(figure.subplots(1, 2, sharey=True), by_hand.items(), strict=True):
        ax.plot(epochs.times, np.transpose(rows), color="0.75", linewidth=0.8)
        ax.plot(epochs.times, np.mean(rows, axis=0), color="#0072B2", linewidth=2.5)
        ax.axvline(0, color="0.3", linewidth=0.8, linestyle=":")
        ax.set(title=f"{side} hand", xlabel="Seconds from the cue")
        ax.spines[["top", "right"]].set_visible(False)
        print(side, np.array(rows)[:, epochs.times >= 1].mean(axis=1).round(1))
    figure.axes[0].set_ylabel("Power (dB from baseline)")
    save("courses", figure)


def study(data):
    with tempfile.TemporaryDirectory() as out:
        cohort = eegcpgm.analyze_cohort(
            data / "eegmat", out, task="rest,math", fixed_length=4, figures="none"
        )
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
    for name in sys.argv[2:] or ("tutorial", "manual", "courses", "study", "notebooks"):
        globals()[name](Path(sys.argv[1]))
