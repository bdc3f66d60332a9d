"""How often a report's first screen is wrong: python -m benchmarks.findings [DATA_DIR].

Real rest is dealt at random into two conditions, and real subjects into two groups. Any change that
is then a finding is a false alarm. The folder eegmat must lie beside DATA_DIR.
"""

import tempfile
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from joblib import Parallel

import eegcpgm
from benchmarks.rhythms import DEVELOPMENT, HELD_OUT, XYZ, at_hand, trials
from benchmarks.workload import arguments, conclude, hand_runs, quietly, without_halves
from eegcpgm.findings import decide
from eegcpgm.scalp.summary import summarize
from tests.scenarios import random_split

SUBJECTS = DEVELOPMENT + HELD_OUT
MOST_ALARMS = 0.075
N_DEALS, N_IN_A_STUDY = 4, 16


def claims_a_change(table):
    return bool(((table["verdict"] == "shown") & table["second"].fillna("").ne("")).any())


def split_rest(folder, subject, seeds):
    """Deal the rest of three runs into two conditions, of equal or of unequal sizes."""
    runs, found = hand_runs(folder, subject, (4, 8, 12)), []
    versions = [eegcpgm.make_epochs(runs, {"rest": "T0"}, band_pass=b) for b in (True, False)]
    for seed in seeds:
        scalp, cortex = (
            random_split(each, np.random.default_rng(seed), (22, 15)[seed % 2]) for each in versions
        )
        rows = summarize(eegcpgm.analyze(scalp, random_state=seed)).findings()
        in_cortex = without_halves(cortex, random_state=seed)._findings()
        tables = {"scalp": decide(rows), "with --cortex": decide([*rows, *in_cortex])}
        found.append({name: claims_a_change(table) for name, table in tables.items()})
    return found


def rates(rows, what):
    table = pd.DataFrame(rows)
    return {
        f"{what}, {name}: {own.sum()} of {len(own)}": own.mean() <= MOST_ALARMS
        for name, own in table.items()
    }


def subjects(options):
    seeds = np.array_split(options.seed + np.arange(options.runs), len(SUBJECTS))
    jobs = (
        quietly(split_rest)(options.data_dir, subject, own.tolist())
        for subject, own in zip(SUBJECTS, seeds, strict=True)
    )
    return rates([row for own in Parallel(options.jobs)(jobs) for row in own], "split rest")


def write_pool(source, root, seed):
    """Write each subject's rest several times, each time dealt into two conditions anew."""
    rng, people = np.random.default_rng(seed), []
    for path in sorted(source.glob("sub-*/eeg/*_task-rest_eeg.edf")):
        raw = eegcpgm.read_recording(path).load_data()
        onsets = np.arange(0, raw.times[-1] - 6, 4)
        people.append([f"{path.parts[-3][4:]}x{deal}" for deal in range(N_DEALS)])
        for name in people[-1]:
            markers = rng.permutation(np.resize(["a", "b"], len(onsets)))
            (folder := root / f"sub-{name}" / "eeg").mkdir(parents=True)
            raw.set_annotations(mne.Annotations(onsets, 0, markers))
            raw.save(folder / f"sub-{name}_task-rest_eeg.fif")
    return people


def studies(options):
    """Each study takes one deal of some subjects, so the studies overlap."""
    rng, rows = np.random.default_rng(options.seed), []
    with tempfile.TemporaryDirectory() as folder:
        root = Path(folder, "bids")
        people = write_pool(options.data_dir.parent / "eegmat", root, options.seed)
        for _ in range(options.runs):
            chosen = [rng.choice(people[k]) for k in rng.permutation(len(people))[:N_IN_A_STUDY]]
            lines = [f"sub-{name}\t{'xy'[k % 2]}\n" for k, name in enumerate(chosen)]
            (root / "participants.tsv").write_text("participant_id\tgroup\n" + "".join(lines))
            rows.append({})
            for name, cortex in (("scalp", False), ("with --cortex", True)):
                out, design = Path(folder, name), {"subjects": chosen, "by": "group"}
                eegcpgm.analyze_cohort(
                    root, out, **design, cortex=cortex, figures="none", n_jobs=options.jobs
                )
                table = pd.read_csv(out / "findings.tsv", sep="\t", low_memory=False)
                rows[-1][name] = claims_a_change(table)
    return rates(rows, "null studies")


def hand_falls(folder, subject):
    """Count the hands for which a fall of power at a hand area is a finding."""
    networks = eegcpgm.find_networks(trials(folder, subject, band_pass=False))
    on_scalp = summarize(eegcpgm.analyze(trials(folder, subject))).findings()
    falls = decide([*on_scalp, *networks._findings()]).query(
        "verdict == 'shown' and first == 'rest' and measure == 'power' and effect < 0"
    )
    places = networks.components.loc[falls["component"], XYZ].to_numpy()
    return falls["second"][[at_hand(place) for place in places]].nunique()


def power(options):
    count = sum(Parallel(options.jobs)(quietly(hand_falls)(options.data_dir, s) for s in SUBJECTS))
    return {f"a hand area's fall is a finding in {count} of 24 (target 16)": count >= 16}


def main():
    parts = {"power": power, "subjects": subjects, "studies": studies}
    options = arguments(__doc__, runs=204, parts=list(parts))
    conclude({text: met for name in options.parts for text, met in parts[name](options).items()})


if __name__ == "__main__":
    main()
