"""Measure the readers: python -m benchmarks.reading tables | damaged FOLDER | axes

tables   CPU time and peak memory for simulated tables of 64 channels at 250 Hz, up to an hour.
damaged  What becomes of cut and garbled copies of the recordings in a folder (POSIX only).
axes     How often a cap is turned that was right, and how often one in other axes is put right.
"""

import multiprocessing
import resource
import shutil
import sys
import tempfile
import time
import warnings
from collections import Counter
from pathlib import Path

import mne
import numpy as np
import pandas  # noqa: F401 (the readers import it late, which is not what is timed)

from eegcpgm import read_recording
from eegcpgm._notes import Notes
from eegcpgm.io.recordings.orientation import orient
from eegcpgm.io.recordings.positions import template_positions

SUFFIXES = (".cnt", ".raw", ".dat", ".mat", ".xdf", ".txt", ".edf", ".bdf")


def in_a_process(start_method, function, path, patience):
    """Give what `function(path)` returns, or "crash" or "hang"."""
    context = multiprocessing.get_context(start_method)
    answers = context.SimpleQueue()
    process = context.Process(target=answer, args=(answers, function, path))
    process.start()
    process.join(patience)
    if process.is_alive():
        process.kill()
        return "hang"
    return "crash" if process.exitcode else answers.get()


def answer(answers, function, path):
    warnings.simplefilter("ignore")
    answers.put(function(path))


def cost(path):
    before, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    raw = read_recording(path)
    grown = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before
    return time.process_time() - start, grown / 1e3, 8 * len(raw.ch_names) * raw.n_times / 1e6


def tables(folder):
    names, rng = mne.channels.make_standard_montage("biosemi64").ch_names, np.random.default_rng(0)
    path = folder / "eeg.csv"
    path.write_text(",".join(["timestamp", *names, "marker"]) + "\n")
    print("minutes  file MB  CPU s  peak MB  samples MB")
    for minute in range(1, 61):
        index = np.arange(15_000) + 15_000 * minute
        stamps = 1.7e9 + (index // 10) / 25
        rows = np.column_stack([stamps, rng.normal(0, 20, (15_000, 64)), index % 2000 == 0])
        with path.open("a") as file:
            np.savetxt(file, rows, ["%.3f"] * 65 + ["%d"], ",")
        if minute in (15, 30, 60):
            seconds, peak, samples = in_a_process("spawn", cost, path, 600)
            size = path.stat().st_size / 1e6
            print(f"{minute:7} {size:8.0f} {seconds:6.1f} {peak:8.0f} {samples:11.0f}")


def outcome(path):
    try:
        read_recording(path)
    except (ValueError, OSError) as error:
        return "refused" if path.name in str(error) else f"unnamed: {error}"[:120]
    except Exception as error:
        return f"traceback: {error!r}"[:120]
    return "read"


def damaged(folder, source, n_copies=40):
    """Cut each file anywhere; overwrite 20 bytes of its first 100, 1,000, 10,000 or all bytes."""
    rng = np.random.default_rng(0)
    for file in sorted(f for f in Path(source).iterdir() if f.suffix in SUFFIXES):
        path, content = Path(shutil.copy(file, folder)), np.fromfile(file, np.uint8)
        path.chmod(0o644)
        with warnings.catch_warnings(action="ignore"):
            read_recording(path)  # so that the forks find everything imported
        found = {"cut": Counter(), "garbled": Counter()}
        for copy in range(int(n_copies)):
            if copy % 4 == 0:
                content[: rng.integers(1, len(content))].tofile(path)
                found["cut"][in_a_process("fork", outcome, path, 90)] += 1
            garbled, reach = content.copy(), [100, 1000, 10_000, len(content)][copy % 4]
            garbled[rng.integers(reach, size=20)] = rng.integers(256, size=20)
            garbled.tofile(path)
            found["garbled"][in_a_process("fork", outcome, path, 90)] += 1
        print(file.name, {kind: dict(counts) for kind, counts in found.items()}, flush=True)


def axes(_):
    """Draw electrodes from an ideal cap, with 5 mm of error in each axis."""
    cap = mne.channels.make_standard_montage("easycap-M1").get_positions()["ch_pos"]
    ideal, template = np.array(list(cap.values())), template_positions(list(cap))
    changes = {"turned": [[0, 1, 0], [-1, 0, 0], [0, 0, 1]], "mirrored": np.diag([-1, 1, 1])}
    rng = np.random.default_rng(0)
    warnings.simplefilter("ignore")
    for size in (4, 8, 19, 64):
        counts = Counter()
        for _ in range(1000):
            some = rng.choice(len(cap), size, replace=False)
            true = ideal[some] + rng.normal(0, 0.005, (size, 3))
            orient(true, template[some], notes := Notes())
            counts["right, but flagged"] += len(notes.messages)
            for name, change in changes.items():
                mended = orient(true @ change, template[some], notes := Notes())
                counts[f"{name}, flagged"] += len(notes.messages)
                counts[f"{name}, restored"] += np.allclose(mended, true)
        print(f"{size} electrodes, of 1,000:", dict(counts))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        run = {"tables": tables, "damaged": damaged, "axes": axes}[sys.argv[1]]
        run(Path(scratch), *sys.argv[2:])
