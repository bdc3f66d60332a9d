"""Data that were cleaned before us: python -m benchmarks.cleaned [DATA_DIR].

The ICA is MNE's, by Picard, which needs the `benchmarks` extra.
"""

from collections import Counter

import mne
import numpy as np
import pandas as pd
from joblib import Parallel
from scipy.spatial.distance import cdist

import eegcpgm
from benchmarks.findings import SUBJECTS, rates
from benchmarks.rhythms import RUNS, XYZ, at_hand
from benchmarks.workload import (
    HAND_MARKERS,
    arguments,
    conclude,
    hand_runs,
    quietly,
    without_halves,
)
from eegcpgm.cortex.head import template_head
from eegcpgm.datasets import simulate_networks
from eegcpgm.findings import decide
from eegcpgm.scalp.summary import summarize
from tests.scenarios import CAP_19, with_heart, with_rank

RANKS = (10, 15, 20, 30, 45, 55, 61, 63)
BANDS = ("alpha", "alpha,beta")  # the defaults of `find_networks`, and of --cortex
LARGE = 3  # dB


def fitted_ica(raws):
    joined = mne.concatenate_raws([raw.copy().filter(1, None) for raw in raws])
    size = min(len(joined.ch_names) - 1, 25)
    return mne.preprocessing.ICA(size, method="picard", random_state=0, max_iter=100).fit(
        joined, decim=3
    )


def eye_components(ica, raw, count):
    likeness = sum(np.abs(ica.score_sources(raw, name)) for name in ("Fp1", "F8"))
    return np.argsort(-likeness)[:count]


def has_large_change(runs):
    """Compare two runs as two conditions, on the scalp and in the cortex."""
    cut = [
        eegcpgm.make_epochs(runs, ["a", "b"], fixed_length=4, band_pass=b) for b in (True, False)
    ]
    on_scalp = summarize(eegcpgm.analyze(cut[0], measures="coh")).findings()
    tables = {"scalp": on_scalp, "cortex": [*on_scalp, *without_halves(cut[1])._findings()]}
    query = f"verdict == 'shown' and measure == 'power' and abs(effect) > {LARGE}"
    return {space: len(decide(rows).query(query)) > 0 for space, rows in tables.items()}


def pair_of_runs(folder, subject, numbers, n_channels):
    runs = [raw.load_data() for raw in hand_runs(folder, subject, numbers)]
    runs = [raw.pick(CAP_19) if n_channels == 19 else raw for raw in runs]
    icas, rng = [fitted_ica([raw]) for raw in runs], np.random.default_rng([subject, *numbers])
    removed = {
        "nothing": [[], []],
        "the eyes": [
            eye_components(*own, 2 + k) for k, own in enumerate(zip(icas, runs, strict=True))
        ],
        "any three": [rng.choice(12, 3, replace=False) for _ in runs],
    }
    found = {}
    for what, lists in removed.items():
        trio = zip(icas, runs, lists, strict=True)
        cleaned = [
            ica.apply(raw.copy(), exclude=own) if len(own) else raw for ica, raw, own in trio
        ]
        found |= {(space, what): hit for space, hit in has_large_change(cleaned).items()}
    return found


def pairs(options):
    checks = {}
    for n_channels in (19, 64):
        jobs = [
            quietly(pair_of_runs)(options.data_dir, subject, numbers, n_channels)
            for subject in SUBJECTS
            for numbers in ((4, 8), (3, 7))
        ]
        counts = pd.DataFrame(Parallel(options.jobs)(jobs)).sum()
        for (space, what), count in counts.items():
            text = f"{n_channels} channels, {space}, {what} removed: {count} of {len(jobs)} pairs"
            checks[text] = count <= counts[space, "nothing"] + 1
    return checks


def hands_after_one_ica(folder, subject):
    runs = [raw.load_data() for raw in hand_runs(folder, subject, RUNS)]
    removed = eye_components(ica := fitted_ica(runs), runs[0], 2)
    cleaned = [ica.apply(raw, exclude=removed) for raw in runs]
    epochs = eegcpgm.make_epochs(cleaned, HAND_MARKERS, band_pass=False)
    return {bands: hands_in(eegcpgm.find_networks(epochs, bands=bands)) for bands in BANDS}


def hands_in(networks):
    table, counts = decide(networks._findings()), Counter()
    for hand in ("left", "right"):
        tests = networks.tests[networks.tests["second"] == hand]
        tests = tests.query("first == 'rest' and measure == 'power'")
        surest = (tests["effect"] / (tests["ci_high"] - tests["ci_low"])).idxmin()
        counts["surest"] += at_hand(networks.components.loc[tests["component"][surest], XYZ])
        falls = table[table["second"] == hand].query(
            "first == 'rest' and measure == 'power' and effect < 0 and verdict == 'shown'"
        )
        places = networks.components.loc[falls["component"], XYZ].to_numpy()
        counts["finding"] += any(map(at_hand, places))
    claims = table.query("verdict in ('shown', 'hint') and measure != 'power'")
    return counts | Counter(warned=int(claims["caveats"].str.contains("Align before").all()))


def one_ica(options):
    jobs = (quietly(hands_after_one_ica)(options.data_dir, subject) for subject in SUBJECTS)
    subjects, checks = Parallel(options.jobs)(jobs), {}
    for bands in BANDS:
        counts, start = sum((each[bands] for each in subjects), Counter()), f"one ICA, {bands}:"
        surest, finding, warned = (counts[key] for key in ("surest", "finding", "warned"))
        checks |= {
            f"{start} the surest fall is at a hand area in {surest} of 24": surest >= 16,
            f"{start} a fall at a hand area is a finding in {finding} of 24": finding >= 16,
            f"{start} every claim of lag names the delays in {warned} of 12": warned == 12,
        }
    return checks


def low_rank(folder, seed):
    """Reduce simulated EEG, or real rest whose lags cancel since random trials are reversed."""
    if seed % 2:
        epochs = simulate_networks((45, 0), coupling=0, random_state=seed % 10)[0]
    else:
        runs = hand_runs(folder, SUBJECTS[seed // 2 % len(SUBJECTS)], (4, 8, 12))
        epochs = eegcpgm.make_epochs(runs, {"rest": "T0"}, band_pass=False)
        data, epochs.info["temp"] = epochs.get_data(copy=False), None
        turned = np.random.default_rng(seed).random(len(data)) < 0.5
        data[turned] = data[turned, :, ::-1]
    networks = without_halves(with_rank(epochs, RANKS[seed // 2 % len(RANKS)]))
    return {
        "shifted": bool(networks._notes.delays.seconds),
        "a network": networks.n_networks["rest"] > 0,
    }


def ranks(options):
    jobs = (quietly(low_rank)(options.data_dir, options.seed + k) for k in range(options.runs))
    return rates(Parallel(options.jobs)(jobs), "ranks of 10 to 63")


def heart(seed):
    """Add a heart to uncoupled sources, and then the same heart beside a deep network."""
    rng, cap = np.random.default_rng(seed), CAP_19 if seed % 2 else None
    epochs = simulate_networks((45, 0), coupling=0, ch_names=cap, random_state=seed % 4)[0]
    size, beats = 10 ** rng.uniform(-1.5, 0.5), rng.uniform(55, 95)
    alone = without_halves(with_heart(epochs, rng, size, beats))

    places = np.array([channel["loc"][:3] for channel in epochs.info["chs"]])
    head = template_head(epochs.ch_names, places, alone._notes)
    cingulate = [[-0.006, 0.02, 0.03], [0.006, -0.045, 0.03]]
    gain = head.gain[:, cdist(cingulate, head.sources.points).argmin(axis=1)]
    gain = np.einsum("csk,sk->cs", gain, rng.standard_normal((2, 3)))
    rhythm = mne.filter.filter_data(rng.standard_normal((45, 402)), 100, 8, 13)
    deep = gain / np.linalg.norm(gain, axis=0) @ np.stack([rhythm[:, 2:], rhythm[:, :-2]], axis=1)
    epochs.get_data(copy=False)[:] += 0.5 * epochs.get_data().std() / deep.std() * deep
    both = without_halves(with_heart(epochs, rng, size, beats))
    return {
        "a network": alone.n_networks["rest"] > 0,
        "a deep network is lost": not both.n_networks["rest"],
    }


def hearts(options):
    jobs = (quietly(heart)(options.seed + k) for k in range(options.runs // 2))
    table = pd.DataFrame(Parallel(options.jobs)(jobs))
    return {
        f"a heart, {name}: {own.sum()} of {len(own)}": own.mean() <= 0.1
        for name, own in table.items()
    }


def main():
    parts = {"pairs": pairs, "one_ica": one_ica, "ranks": ranks, "hearts": hearts}
    options = arguments(__doc__, runs=128, parts=list(parts))
    conclude({text: met for name in options.parts for text, met in parts[name](options).items()})


if __name__ == "__main__":
    main()
