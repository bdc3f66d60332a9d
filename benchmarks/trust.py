"""Invariance, reliability, false alarms and power: python -m benchmarks.trust [DATA_DIR]."""

import copy

import numpy as np
from scipy.stats import binom

import eegcpgm
from benchmarks.workload import SUBJECTS, arguments, as_epochs, conclude, physionet
from eegcpgm.partitions import nmi

METHODS = ("cpgm", "refined")
N_SPLITS, N_SESSIONS = 200, 20


def invariance(epochs, method, density):
    """The mean NMI of each trial with itself, once channels are shuffled, renamed and scaled."""
    order = np.random.default_rng(0).permutation(len(epochs.ch_names))
    changed = as_epochs(1e6 * epochs.get_data()[:, order], epochs.info["sfreq"])
    first, second = (eegcpgm.analyze(e, 5, density, method).labels for e in (epochs, changed))
    return np.mean(list(map(nmi, first[:, order], second)))


def false_alarms(analysis, rng):
    """Split rest trials at random, evenly or not; count the alarms of each family of tests."""
    alarms = []
    for seed in range(N_SPLITS):
        split, rest = copy.copy(analysis), np.flatnonzero(analysis.conditions == "rest")
        split.conditions = np.full(len(analysis.labels), "other")
        split.conditions[rest] = "rest"
        split.conditions[rng.choice(rest, rng.integers(8, 23), replace=False)] = "right"
        test = eegcpgm.compare_conditions(split, "rest", "right", random_state=seed)
        measures = min(measure["p_adjusted"] for measure in test.measures.values())
        alarms.append([test.p_value < 0.05, bool(test.changed_channels), measures < 0.05])
    return np.sum(alarms, axis=0)


def describe(analysis):
    halves = analysis.reliability["rest"]
    largest = max(np.bincount(analysis.labels[t]).max() for t in analysis.representative.values())
    return (
        f"rest against right p = {eegcpgm.compare_conditions(analysis, 'rest', 'right').p_value}; "
        f"rest split-half {halves['representative']:.2f} and {halves['consensus']:.2f}; "
        f"distance R2 {analysis.distance_explained['rest']['r_squared']:.2f}; "
        f"largest representative community {largest}"
    )


def main():
    folder, checks = arguments(__doc__).data_dir, {}
    subjects = [physionet(folder, subject, ["rest", "right"]) for subject in SUBJECTS]
    eyes = physionet(folder, 3, ["open", "closed"], (1, 2), fixed_length=4)
    for method in METHODS:
        analyses = [eegcpgm.analyze(epochs, method=method) for epochs in subjects]
        for density in (0.05, 0.02):
            score = np.mean([invariance(epochs, method, density) for epochs in subjects])
            checks[f"{method}: invariance at {density:.0%}: {score:.4f} (target 0.99)"] = (
                score >= 0.99
            )
        for subject, analysis in zip(SUBJECTS, analyses, strict=True):
            print(f"{method} S{subject:03}: {describe(analysis)}")
        if method == "refined":
            score = np.mean([analysis.reliability["rest"]["consensus"] for analysis in analyses])
            largest = max(np.bincount(analysis.consensus["rest"]).max() for analysis in analyses)
            checks[
                f"refined: split-half {score:.3f} (target 0.78), largest community {largest}"
            ] = score >= 0.78 and largest <= 32
        rng, total = np.random.default_rng(0), N_SPLITS * len(SUBJECTS)
        counts = sum(false_alarms(analysis, rng) for analysis in analyses)
        low, high = binom.interval(0.99, total, 0.05)
        for name, count in zip(("overall", "electrodes", "measures"), counts, strict=True):
            # A corrected family may be conservative; the overall test must be exact.
            met = count <= high and (count >= low or name != "overall")
            checks[f"{method}: false alarms, {name}: {count / total:.1%} of {total}"] = met
        p_value = eegcpgm.compare_conditions(
            eegcpgm.analyze(eyes, method=method), "open", "closed"
        ).p_value
        checks[f"{method}: S003 eyes open against closed: p = {p_value} (target 0.01)"] = (
            p_value < 0.01
        )

    for name, reference in (("the average", "average"), ("CSD", "csd")):
        epochs = [physionet(folder, subject, ["rest"], reference=reference) for subject in SUBJECTS]
        shares = [eegcpgm.analyze(e).distance_explained["rest"]["r_squared"] for e in epochs]
        print(f"cpgm, distance R2 with {name}: {np.round(shares, 2)}")
    found = []
    for seed in range(1, N_SESSIONS + 1):
        raw, _ = eegcpgm.datasets.simulate_session(random_state=seed)
        analysis = eegcpgm.analyze(eegcpgm.make_epochs(raw, ["rest", "right"]))
        found.append(eegcpgm.compare_conditions(analysis, "rest", "right").p_value < 0.05)
    checks[f"power: {sum(found)} of {N_SESSIONS} simulated sessions (target 90%)"] = (
        np.mean(found) >= 0.9
    )
    conclude(checks)


if __name__ == "__main__":
    main()
