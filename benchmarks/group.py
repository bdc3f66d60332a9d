"""The group's tests in the cortex: python -m benchmarks.group [DATA_DIR].

Each scenario's simulated subjects are analysed once, and its cohorts are drawn from that pool. So
the cohorts overlap, and a rate is less sure than their number suggests.
"""

import argparse
import tempfile
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Memory

import eegcpgm
from benchmarks.simulated_cohort import CENTRES, subject
from benchmarks.workload import HAND_MARKERS, conclude, without_halves
from eegcpgm._notes import Notes
from eegcpgm.cohort.areas import gyrus_measures, source_areas
from eegcpgm.cohort.findings import coupling_stands_alone
from eegcpgm.cohort.measures import CORTEX
from eegcpgm.cohort.participants import Participants
from eegcpgm.cohort.study import Places, run_tests
from eegcpgm.cortex.head import template_sources
from eegcpgm.findings import Test

N_SUBJECTS, N_COHORTS, PAIR = 20, 400, [("rest", "task")]
PLACES = Places([], [], [""], source_areas()[0])
SUBJECTS, RUNS = (1, 2, 3, *range(6, 15)), (3, 4, 7, 8, 11, 12)  # moved and imagined
# The first seed, each subject's trials of rest and of the task, and the change.
POOLS = {
    "coupling": (1000, [(20, 20)] * 40, "coupling"),
    "unequal": (2000, [(3 * n, n) for n in range(5, 15)] * 10, "none"),
    "weaker": (3000, [(20, 20)] * 30, "amplitude"),
    "equal": (4000, [(15, 15)] * 60, "none"),
}


def simulated_epochs(data, seed, counts, change):
    """Use every second of the real head's 60 electrodes."""
    head = dict(np.load(data / "other_head.npz"))
    head |= {name: head[name][::2] for name in ("gain", "names", "electrodes")}
    return subject(head, seed, counts, change)


def simulated_networks(data, seed, counts, change):
    """Analyse one subject, without the split halves, which take time and enter no group test."""
    epochs = simulated_epochs(data, seed, counts, change)
    return without_halves(epochs, n_permutations=1, align=False)


def draws(size):
    rng = np.random.default_rng(0)
    return [rng.choice(size, N_SUBJECTS, replace=False) for _ in range(N_COHORTS)]


def near_the_link(area):
    """Tell whether an area reaches to within 2 cm of an end of the planted link."""
    points = template_sources().points[source_areas()[1] == area]
    return np.linalg.norm(points[:, None] - CENTRES, axis=2).min() < 0.02


def within(measured):
    rows = []
    for seed, chosen in enumerate(draws(len(measured))):
        cohort = {str(k): measured[k] for k in chosen}
        [test] = run_tests(cohort, PAIR, None, PLACES, 199, seed, Notes())
        lagged, power = (test.measures[CORTEX + kind] for kind in ("lagged", "power"))
        found = 2 * lagged.p_value < 0.05
        rows.append(
            {
                "either": test.p_value(CORTEX) < 0.05,
                "power": 2 * power.p_value < 0.05,
                "coupling": found,
                "at the link": found and near_the_link(lagged.largest[0]),
                "no caveat": found and coupling_stands_alone(test),
            }
        )
    return pd.DataFrame(rows).mean()


def between(measured, counts):
    """Compare 8 subjects from the half with fewer trials with 16 from the other half."""
    rng, totals, rows = np.random.default_rng(0), np.sum(counts, axis=1), []
    n_trials = {str(k): total for k, total in enumerate(totals)}
    for seed in range(N_COHORTS):
        few = rng.choice(np.flatnonzero(totals < np.median(totals)), 8, replace=False)
        many = rng.choice(np.flatnonzero(totals > np.median(totals)), 16, replace=False)
        groups = {str(k): "few" if k in few else "many" for k in [*few, *many]}
        cohort = {name: measured[int(name)] for name in groups}
        table, row = Participants({"group": groups}, set(groups)), {}
        for label, given in (("", n_trials), (", not adjusted", None)):
            tests = run_tests(cohort, PAIR, table, PLACES, 199, seed, Notes(), given)
            row[f"rest{label}"] = tests[1].p_value(CORTEX) < 0.05
        rows.append(row | {"change": tests[3].p_value(CORTEX) < 0.05})
    return pd.DataFrame(rows).mean()


def simulated(name, options):
    first, counts, change = POOLS[name]
    analyse = Memory(options.cache, verbose=0).cache(simulated_networks)
    measured = [
        gyrus_measures(analyse(options.data, seed, own, change), [(8.0, 13.0)])
        for seed, own in enumerate(counts, first)
    ]
    rates = within(measured)
    print(f"{name}: {rates.round(3).to_dict()}", flush=True)
    if name == "coupling":
        return {f"found in {rates['coupling']:.1%} (target 80%)": rates["coupling"] >= 0.8}
    if name == "weaker":
        return {}
    worst = rates["either"]
    if name == "unequal":
        groups = between(measured, counts)
        print(f"between groups: {groups.round(3).to_dict()}", flush=True)
        worst = max(worst, groups["rest"], groups["change"])
    return {f"{name} counts: at most {worst:.1%} false alarms (target 7.5%)": worst <= 0.075}


def surest_falls(source, areas, **design):
    """Print a real study's findings, and check that each contrast's surest fall is in `areas`."""
    with tempfile.TemporaryDirectory() as out:
        cohort = eegcpgm.analyze_cohort(source, out, **design, cortex=True, figures="none")
    print(*cohort.summary["opening"], sep="\n", flush=True)
    power = cohort.findings[cohort.findings["test"] == Test.AREA_POWER].query("first == 'rest'")
    checks = {}
    for second, own in power.groupby("second"):
        row = own.sort_values(["p_adjusted", "effect"]).iloc[0]
        text = (
            f"rest to {second}: {row['place']}, {row['band']} Hz, {row['effect']:+.1f} dB "
            f"({row['ci_low']:+.1f} to {row['ci_high']:+.1f}), p = {row['p_adjusted']:.2g}"
        )
        is_shown = row["effect"] < 0 and row["p_adjusted"] < 0.05
        checks[text] = is_shown and row["place"].endswith(areas)
    return checks


def hands(options):
    """Take the moved and the imagined runs together."""
    with tempfile.TemporaryDirectory() as root:
        for number, run in product(SUBJECTS, RUNS):
            (folder := Path(root, f"sub-{number}", "eeg")).mkdir(parents=True, exist_ok=True)
            file = options.data.resolve() / "eegmmidb" / f"S{number:03}R{run:02}.edf"
            (folder / f"sub-{number}_task-hands_run-{run}_eeg.edf").symlink_to(file)
        return surest_falls(root, "sensorimotor", conditions=HAND_MARKERS)


def arithmetic(options):
    design = {"task": "rest,math", "fixed_length": 4}
    return surest_falls(options.data / "eegmat", ("parietal", "occipital"), **design)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, default="../shared/data")
    parser.add_argument("--parts", nargs="+", default=["hands", "arithmetic", *POOLS])
    parser.add_argument("--cache", type=Path, help="a folder that keeps the subjects' results")
    options, checks = parser.parse_args(), {}
    warnings.simplefilter("ignore", eegcpgm.DataWarning)
    real = {"hands": hands, "arithmetic": arithmetic}
    for name in options.parts:
        checks |= real[name](options) if name in real else simulated(name, options)
    conclude(checks)


if __name__ == "__main__":
    main()
