import json

import numpy as np
from PIL import Image

from eegcpgm import analyze_cohort
from eegcpgm.report import pictures
from tests.factories import planted_raw


def contents(out):
    """Every file's name, and what each file of numbers holds."""
    found = {}
    for path in filter(lambda path: path.is_file(), out.rglob("*")):
        held = path.read_bytes() if path.suffix == ".tsv" else None
        if path.suffix == ".npz":
            with np.load(path) as arrays:
                held = {name: array.tobytes() for name, array in arrays.items()}
        elif path.name == "summary.json":
            held = json.loads(path.read_text(encoding="utf-8")) | {"files": None}
        found[path.relative_to(out).as_posix()] = held
    return found


def test_other_figures_give_the_files_of_a_fresh_run_and_change_no_number(tmp_path, monkeypatch):
    def touch(_, png, _dpi):  # rendering takes seconds, and is tested with the reports
        png.touch()
        png.with_suffix(".svg").touch()
        return Image.new("RGB", (2, 2))

    monkeypatch.setattr(pictures, "_write", touch)
    for subject in (1, 2):
        (folder := tmp_path / "bids" / f"sub-{subject}" / "eeg").mkdir(parents=True)
        planted_raw(4, seed=subject).save(folder / f"sub-{subject}_task-a_eeg.fif", verbose="error")

    def run(figures):
        states = []
        options = {"conditions": ["rest", "task"], "n_communities": 3, "n_permutations": 99}
        out = tmp_path / "out"
        analyze_cohort(
            tmp_path / "bids", out, n_jobs=1, figures=figures, progress=states.append, **options
        )
        return contents(out), all("up to date" in state for state in states)

    (main, _), (every, was_skipped) = run("main"), run("all")
    assert not was_skipped and main.items() < every.items()
    folded = {f"subjects/sub-{n}/figures/nmi.{kind}" for n in (1, 2) for kind in ("png", "svg")}
    assert folded <= every.keys() - main.keys()
    assert run("all") == (every, True)
    assert run("main") == (main, False)
