"""Bands, rhythms, baselines and the table of measures: python -m benchmarks.bands [DATA_DIR]."""

import tempfile
import time
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from joblib import Parallel
from scipy import signal

import eegcpgm
from benchmarks.findings import SUBJECTS, rates
from benchmarks.memory import measure
from benchmarks.rhythms import HELD_OUT, MOVED, RUNS, XYZ, at_hand
from benchmarks.workload import (
    HAND_MARKERS,
    arguments,
    conclude,
    hand_runs,
    quietly,
    without_halves,
)
from eegcpgm._notes import Notes
from eegcpgm.cohort.cells import compare_cells
from eegcpgm.cohort.participants import Participants
from eegcpgm.findings import STUDY_QUESTIONS, Test
from eegcpgm.measures.peaks import fit_shapes
from tests import planted

FIVE = "delta,theta,alpha,beta,gamma"
AN_HOUR = """
import sys, warnings, eegcpgm
warnings.simplefilter("ignore")
runs = [eegcpgm.read_recording(file) for file in sys.argv[1:]]
epochs = eegcpgm.make_epochs(runs, "rest", fixed_length=4, band_pass=False)
eegcpgm.find_networks(epochs, bands="delta,theta,alpha,beta")
"""


def surest_falls(folder, subject):
    """Tell for each hand if the surest fall is at a hand area, in both bands and in each."""
    epochs = eegcpgm.make_epochs(hand_runs(folder, subject, RUNS), HAND_MARKERS, band_pass=False)
    networks, rows = without_halves(epochs, bands="alpha,beta", n_permutations=99), []
    for hand in ("left", "right"):
        tests = networks.tests.query(
            f"first == 'rest' and second == '{hand}' and measure == 'power'"
        )
        t = tests["effect"] / (tests["ci_high"] - tests["ci_low"])
        surest = {"both": t.idxmin(), **t.groupby(tests["band"]).idxmin()}
        places = {
            key: networks.components.loc[tests["component"][k], XYZ] for key, k in surest.items()
        }
        rows.append({key: at_hand(place) for key, place in places.items()} | {"subject": subject})
    return rows


def rebound(folder, subject):
    """Tell whether beta at a hand area falls during a movement, and exceeds its baseline after."""
    cut = {"tmin": -1.5, "tmax": 6.5, "band_pass": False}
    epochs = eegcpgm.make_epochs(hand_runs(folder, subject, MOVED), {"moved": ["T1", "T2"]}, **cut)
    networks = without_halves(epochs, bands="beta")
    tests = networks.time_tests
    tests = (
        tests[[at_hand(networks.components.loc[k, XYZ]) for k in tests["component"]]]
        if len(tests)
        else tests
    )
    return len(tests.query("effect < 0 and tmin < 4")) > 0, len(
        tests.query("effect > 0 and tmin > 4")
    ) > 0


def hands(options):
    each = Parallel(options.jobs)(quietly(surest_falls)(options.data_dir, s) for s in SUBJECTS)
    table = pd.DataFrame([row for rows in each for row in rows]).set_index("subject")
    print(
        table.sum().to_dict(), "of 24; held out:", table.loc[list(HELD_OUT)].sum().to_dict(), "of 8"
    )
    fall, rise = np.sum(
        Parallel(options.jobs)(quietly(rebound)(options.data_dir, s) for s in SUBJECTS), 0
    )
    print(f"beta at a hand area falls during a movement in {fall} of 12, and rebounds in {rise}")
    return {
        f"alpha and beta: the surest fall is at a hand area in {table['both'].sum()} of 24": table[
            "both"
        ].sum()
        >= 16
    }


def agreement(freqs, power):
    """Tell for each spectrum whether its alpha peak and its exponent are those of specparam."""
    from specparam import SpectralModel

    ours, peaks, exponents = fit_shapes(freqs, power), [], []
    for own in power:
        model = SpectralModel(
            peak_width_limits=(1, 8), max_n_peaks=6, min_peak_height=0.1, verbose=False
        )
        model.fit(freqs, own)
        found = np.atleast_2d(model.get_params("periodic"))
        found = found[(found[:, 0] >= 8) & (found[:, 0] <= 13)]
        peaks.append(found[found[:, 1].argmax(), 0] if len(found) else np.nan)
        exponents.append(model.get_params("aperiodic", "exponent"))
    is_same_peak = np.isclose(ours.peak_in((8, 13))[0], peaks, 0, 0.25, equal_nan=True)
    return is_same_peak, np.abs(ours.exponents - exponents) < 0.1


def false_rhythms(folder, seed):
    head = dict(np.load(folder.parent / "other_head.npz"))
    epochs = planted.without_peaks(head, seed, (1, 1.5, 2)[seed % 3], (15, 45)[seed % 2])
    return without_halves(epochs, bands=FIVE, n_permutations=9).components


def peaks(options):
    files = [
        *sorted(options.data_dir.glob("S*R04.edf")),
        *sorted(options.data_dir.parent.glob("*/sub-*/eeg/*rest_eeg.edf"))[::4],
    ]
    found = []
    for raw in map(eegcpgm.read_recording, files):
        size, picks = round(2 * raw.info["sfreq"]), mne.pick_types(raw.info, eeg=True)
        welch = raw.compute_psd(
            fmin=2,
            fmax=40,
            n_fft=size,
            n_overlap=size // 2,
            window="hann",
            picks=picks[:: len(picks) // 5],
        )
        found.append(agreement(welch.freqs, welch.get_data()))
    checks = {
        f"{name} agree with specparam's in {own.mean():.1%} of {len(own)} real spectra": own.mean()
        >= 0.9
        for name, own in zip(("peaks", "exponents"), np.hstack(found), strict=True)
    }
    jobs = (quietly(false_rhythms)(options.data_dir, options.seed + k) for k in range(12))
    for band, own in pd.concat(Parallel(options.jobs)(jobs)).groupby("band", sort=False):
        checks[
            f"1/f is a rhythm in {own['is_rhythm'].sum()} of {len(own)} components, {band} Hz"
        ] = own["is_rhythm"].mean() <= 0.05
    return checks


def false_alarms(folder, seed):
    """Put cues at random in real runs, and give the trials covariates that they do not follow."""
    rng, runs = (
        np.random.default_rng(seed),
        hand_runs(folder, SUBJECTS[seed % len(SUBJECTS)], (4, 8, 12)),
    )
    for raw in runs:
        onsets = 2 + np.cumsum(rng.uniform(4, 6, 19))
        raw.set_annotations(mne.Annotations(onsets, 0, "cue"))
    epochs = eegcpgm.make_epochs(runs, tmin=rng.choice([-0.5, -1, -1.5]), tmax=2.5, band_pass=False)
    networks = without_halves(epochs, bands=("alpha", "beta", "theta")[seed // 12 % 3])
    white = rng.standard_normal(len(epochs))
    covariates = {
        "white": white,
        "drifting": signal.lfilter([1], [1, -0.95], white),
        "trend": np.linspace(0, 6, len(white)) + white,
        "blocks": white.repeat(5)[: len(white)],
    }
    found = {
        f"{name} covariate": networks.test_covariate(epochs, own)
        for name, own in covariates.items()
    }
    found |= {"baseline": networks.tests, "baseline in time": networks.time_tests}
    return {name: (table["p_value"] < 0.05).any() for name, table in found.items()}


def alarms(options):
    jobs = (quietly(false_alarms)(options.data_dir, options.seed + k) for k in range(options.runs))
    return rates(Parallel(options.jobs)(jobs), "real trials")


def adolescents(options):
    root = options.data_dir.parent / "adolescents"
    with tempfile.TemporaryDirectory() as out:
        cohort = eegcpgm.analyze_cohort(
            root, out, fixed_length=4, by="group", bands=FIVE, figures="none"
        )
    print(*cohort.summary["opening"], sep="\n")
    table = cohort.measures.assign(subject=lambda own: own["participant_id"].str[4:])
    ours = (
        table.query("measure == 'relative_power' and band == '8-13'")
        .groupby("subject")["value"]
        .mean()
    )
    plain = {}
    for subject in ours.index:
        welch = mne.io.read_raw(next(Path(root, f"sub-{subject}").rglob("*_eeg.edf"))).compute_psd(
            fmin=1, fmax=45, n_fft=256
        )
        plain[subject] = (welch.get_data(fmin=8, fmax=12.5).sum(1) / welch.get_data().sum(1)).mean()
    groups = table.drop_duplicates("subject").set_index("subject")["group"]
    print(pd.DataFrame({"ours": ours, "plain": plain}).groupby(groups).mean().round(3))
    row = cohort.findings.query("measure == 'relative_power' and band == '8-13'").iloc[0]

    def shuffled(seed):
        column = dict(
            zip(
                groups.index,
                np.random.default_rng(seed).permutation(groups.to_numpy()),
                strict=True,
            )
        )
        tested = compare_cells(
            table, [], Participants({"group": column}, set(column)), 999, seed, Notes()
        )
        weights = {
            Test.ELECTRODE_POWER: STUDY_QUESTIONS["power"][0],
            Test.SPECTRUM: STUDY_QUESTIONS["spectrum"][0],
        }
        # These two share all of the 5% here, so the study's own rate is no higher.
        least = min(
            own.table["p_value"].min() * sum(weights.values()) / weights[own.kind] for own in tested
        )
        return {"a finding": least < 0.05}

    r = np.corrcoef(ours, list(plain.values()))[0, 1]
    return {
        f"patients have less relative alpha, corrected p = {row['p_adjusted']:.1g}": row["effect"]
        < 0
        and row["p_adjusted"] < 0.05,
        f"the table agrees with a plain script at r = {r:.3f}": r > 0.98,
    } | rates([shuffled(options.seed + k) for k in range(options.runs)], "shuffled groups")


def cost(options):
    files = [options.data_dir / f"S{s:03}R{run:02}.edf" for s in SUBJECTS[:5] for run in RUNS]
    peak, _ = measure("-c", AN_HOUR, *files)  # first, since a child's peak starts from its parent's
    epochs = eegcpgm.make_epochs(hand_runs(options.data_dir, 1), HAND_MARKERS, band_pass=False)

    def seconds(bands):
        start = time.process_time()
        eegcpgm.find_networks(epochs, bands=bands)
        return time.process_time() - start

    rounds = [[seconds("alpha"), seconds("delta,theta,alpha,beta")] for _ in range(3)]
    one, four = np.median(rounds, axis=0)
    return {
        f"four bands take {four:.1f} s, {four / one:.1f} times one": four <= 3.5 * one,
        f"an hour of 64 channels in four bands takes {peak:.2f} GB": peak < 2,
    }


def main():
    parts = {part.__name__: part for part in (cost, hands, peaks, alarms, adolescents)}
    options = arguments(__doc__, runs=144, parts=list(parts))
    conclude({text: met for name in options.parts for text, met in parts[name](options).items()})


if __name__ == "__main__":
    main()
