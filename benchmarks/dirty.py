"""Name the noise planted in real recordings: python -m benchmarks.dirty [DATA]."""

import argparse
import re
import time
import timeit
import warnings
from itertools import cycle, islice
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from scipy import signal

import eegcpgm
from benchmarks.workload import conclude
from eegcpgm._notes import Notes
from eegcpgm.io.recordings.positions import template_positions
from eegcpgm.preprocessing.noise import find_noise

SECONDS = 4
EIGHT = ["F3", "F4", "C3", "Cz", "C4", "Pz", "O1", "O2"]
NINETEEN = [*EIGHT, "Fp1", "Fp2", "F7", "Fz", "F8", "T7", "T8", "P7", "P3", "P4", "P8"]
SIZES = {"small": 1, "medium": 2, "large": 4}


def recordings(folder):
    """Yield each real recording with all of its electrodes, and with fewer."""
    paths = [
        *sorted(folder.glob("eegmmidb/*.edf")),
        *sorted(folder.glob("eegmat/*/eeg/*.edf")),
        folder / "formats" / "eeglab_data.set",
    ]
    for path in paths:
        raw = eegcpgm.read_recording(path).pick("eeg").set_annotations(None)
        raw.crop(0, (raw.times[-1] - 2) // SECONDS * SECONDS, include_tmax=False)  # less padding
        source = path.relative_to(folder).parts[0].replace("formats", "eeglab")
        caps = [raw.ch_names, EIGHT] + [NINETEEN] * (source == "eegmmidb")
        for cap in caps:
            yield source, raw.copy().pick(cap)


def noise(rng, shape, sfreq, low=None, high=None):
    """Gaussian noise of unit SD within a band."""
    spectrum = np.fft.rfft(rng.standard_normal(shape))
    freqs = np.fft.rfftfreq(shape[-1], 1 / sfreq)
    series = np.fft.irfft(spectrum * (freqs >= (low or 0)) * (freqs <= (high or sfreq)), shape[-1])
    return series / series.std()


def spoil_electrode(kind, own, sd, sfreq, rng):
    """Give an electrode's faulty signal; `sd` is the EEG's usual SD times the size."""
    n, clock = len(own), np.arange(len(own)) / sfreq
    if kind == "broadband":
        return own + sd * noise(rng, (n,), sfreq)
    if kind == "line":  # sampling may fold it to a lower frequency
        return own + 2 * sd * np.sin(2 * np.pi * rng.choice([49.95, 60]) * clock)
    if kind == "pops":  # every 3 s on average
        jumps = (rng.random(n) < 1 / (3 * sfreq)) * rng.choice([-1, 1], n)
        return own + 6 * sd * signal.lfilter([1], [1, -np.exp(-5 / sfreq)], jumps)
    if kind == "drift":
        return own + 4 * sd * noise(rng, (n,), sfreq, high=0.5)
    if kind == "loosens":  # for the last third
        return own + 2 * sd * noise(rng, (n,), sfreq, high=40) * (clock > 2 / 3 * clock[-1])
    pink = signal.lfilter([1], [1, -np.exp(-20 / sfreq)], rng.standard_normal(n))
    return sd / 2 * pink / pink.std()  # disconnected: no EEG, and half to twice its size


def artefact(kind, names, sd, size, sfreq, rng):
    """Give what an artefact adds to one trial."""
    places, n = template_positions(names), round(SECONDS * sfreq)
    clock, start = np.arange(n) / sfreq, rng.uniform(0.2, SECONDS - 1.2)

    def near(site, reach):
        distance = np.linalg.norm(places - template_positions([site]), axis=1)
        return np.exp(-(distance - np.nanmin(distance)) / reach)[:, None]

    def bump(seconds):
        return np.sin(np.pi * np.clip((clock - start) / seconds, 0, 1)) ** 2

    if kind == "muscle":
        site = rng.choice(["T7", "T8", "Oz", "Fpz"])
        return 2 * size * sd * near(site, 0.05) * bump(1) * noise(rng, (len(names), n), sfreq, 20)
    if kind == "blink":  # 75 to 300 µV at the frontmost electrode
        return size * 75e-6 * near("Fpz", 0.06) * bump(0.4)
    if kind == "movement":
        gains = rng.standard_normal((len(names), 1))
        return 4 * size * sd * gains * bump(1) * noise(rng, (n,), sfreq, 0.5, 5)
    if kind == "step":  # in a few electrodes, which have recovered by the trial's end
        which = rng.permutation(len(names))[:, None] < rng.integers(1, 4)
        return 6 * size * sd * which * (clock > start) * (SECONDS - clock) / (SECONDS - start)
    return 2 * size * sd * bump(1) * noise(rng, (len(names), n), sfreq)  # a burst of noise


ELECTRODES = ["broadband", "line", "pops", "drift", "loosens", "disconnected"]
TRIALS = ["muscle", "blink", "movement", "step", "burst"]


def plant(raw, electrode, artefacts, size, rng):
    """Spoil one electrode (three of 64), and a tenth of the trials; give which."""
    data, sfreq = raw.get_data(), raw.info["sfreq"]
    n = round(SECONDS * sfreq)
    trials = data.reshape(len(data), -1, n)
    sd = np.median(trials.std(axis=2))
    rows = rng.choice(len(data), 1 + len(data) // 32, replace=False)
    spoilt = rng.choice(trials.shape[1], max(2, trials.shape[1] // 10), replace=False)
    others = np.setdiff1d(np.arange(len(data)), rows)
    for row in rows:
        data[row] = spoil_electrode(electrode, data[row], size * sd, sfreq, rng)
    for trial in spoilt:
        names = [raw.ch_names[row] for row in others]
        trials[others, trial] += artefact(artefacts, names, sd, size, sfreq, rng)
    return mne.io.RawArray(data, raw.info), {raw.ch_names[row] for row in rows}, set(spoilt)


def named_by(epochs):
    """Read the suspects from the messages, as a user would."""
    text = " ".join(m for m in Notes.of(epochs.info).messages if m.startswith("Suspect"))
    return set(re.findall(r"'(\w+)' \(", text)), set(map(int, re.findall(r"(\d+) \(run", text)))


def ours(raw):
    return named_by(eegcpgm.make_epochs(raw, fixed_length=SECONDS))


def band_passed(raw):
    """What is left to see in Epochs that were filtered before they came to us."""
    return ours(raw.copy().filter(8, 13))


def peers(raw):
    """PREP's electrodes, without RANSAC; then autoreject's global threshold on the others."""
    from autoreject import get_rejection_threshold
    from pyprep import NoisyChannels

    prep = NoisyChannels(raw.copy(), random_state=0, ransac=False)
    prep.find_all_bads()
    if len(prep.get_bads()) == len(raw.ch_names):
        return set(raw.ch_names), set()
    rest = raw.copy().drop_channels(prep.get_bads()).filter(1, None)
    epochs = mne.make_fixed_length_epochs(rest, SECONDS, preload=True)
    limit = get_rejection_threshold(epochs, random_state=0, verbose=False)["eeg"]
    return set(prep.get_bads()), set(
        np.flatnonzero(np.ptp(epochs.get_data(), axis=2).max(axis=1) > limit)
    )


def score(folder, find, seed, every):
    """Give a row for each electrode and trial, planted or untouched, and whether it is named."""
    rng, rows = np.random.default_rng(seed), []
    for source, raw in islice(recordings(folder), 0, None, every):
        where = source, len(raw.ch_names)
        channels, trials = find(raw)
        n_trials = raw.n_times // round(SECONDS * raw.info["sfreq"])
        rows += [("electrode", "untouched", "", *where, name in channels) for name in raw.ch_names]
        rows += [("trial", "untouched", "", *where, row in trials) for row in range(n_trials)]
        for label, size in SIZES.items():
            for electrode, artefacts in zip(
                rng.permutation(ELECTRODES), cycle(rng.permutation(TRIALS))
            ):
                dirty, bad_channels, bad_trials = plant(raw, electrode, artefacts, size, rng)
                channels, trials = find(dirty)
                rows += [
                    ("electrode", electrode, label, *where, n in channels) for n in bad_channels
                ]
                rows += [("trial", artefacts, label, *where, row in trials) for row in bad_trials]
    return pd.DataFrame(rows, columns=["what", "kind", "size", "source", "channels", "named"])


def closed_eyes(folder):
    """Count what cleaning keeps of a minute with eyes open, and one with them closed."""
    print("\nKept by cleaning, of 15 trials with eyes open, 15 with eyes closed, and 64 electrodes")
    for subject in (1, 3):
        runs = eegcpgm.datasets.load_physionet(subject, (1, 2), folder / "eegmmidb")
        for band in (None, (8, 13)):
            given = [run.copy().filter(*band) if band else run for run in runs]
            kept = eegcpgm.make_epochs(given, ["open", "closed"], fixed_length=SECONDS, clean=True)
            counts = len(kept["open"]), len(kept["closed"]), len(kept.ch_names)
            print(f"S{subject:03}{', band-passed before' if band else ''}:", *counts)


def cost(folder):
    """Time the search beside all the work from recording to communities, in CPU seconds."""
    runs = eegcpgm.datasets.load_physionet(1, data_dir=folder / "eegmmidb")
    data = eegcpgm.make_epochs(runs).get_data()
    times = np.arange(len(data))
    jobs = [
        lambda: find_noise(lambda row: (data[row], 160.0), 0 * times, times),
        lambda: eegcpgm.analyze(eegcpgm.make_epochs(runs)),
    ]
    search, whole = (min(timeit.repeat(job, timer=time.process_time, number=1)) for job in jobs)
    print(f"\nOn S001, the search takes {search:.3f} s of {whole:.3f} s")


def main():
    finders = {"ours": ours, "band-passed": band_passed, "peers": peers}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, default="../shared/data")
    parser.add_argument(
        "--finder", choices=finders, default="ours", help="peers need pyprep and autoreject"
    )
    parser.add_argument("--seed", type=int, default=10_000, help="development used 0 to 999")
    parser.add_argument("--every", type=int, default=1, help="take only every nth recording")
    given = parser.parse_args()
    warnings.simplefilter("ignore", eegcpgm.DataWarning)
    mne.set_log_level("error")
    table = score(given.data, finders[given.finder], given.seed, given.every)
    untouched, planted = table[table.kind == "untouched"], table[table.kind != "untouched"]
    for part, rows, columns in [
        (planted, ["what", "kind"], "size"),
        (planted, ["what", "kind"], "source"),
        (planted, "what", ["source", "channels"]),
        (untouched, "what", ["source", "channels"]),
    ]:
        print("\nPer cent named,", "planted" if part is planted else "untouched")
        print((100 * part.pivot_table("named", rows, columns)).round(1).to_string())
    print("\nUntouched:\n", untouched.groupby("what").named.agg(["sum", "size"]), sep="")
    closed_eyes(given.data)
    cost(given.data)
    totals = planted.groupby("what").named.agg(["mean", "size"])
    conclude(
        {
            f"{share:.1%} of {n} planted {what}s are named": share >= 0.9
            for what, share, n in totals.itertuples()
        }
    )


if __name__ == "__main__":
    main()
