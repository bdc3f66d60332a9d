"""Time analyze against the baseline, side by side: python -m benchmarks.speed [DATA_DIR]."""

import subprocess
import sys
import time
import timeit
from functools import partial

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import eegcpgm
from benchmarks import baseline
from benchmarks.workload import arguments, as_epochs, conclude, hand_runs, paper_sized

ROUNDS = 3


def seconds(function, repeat=3, timer=time.process_time):
    """Give the median CPU time, which other work on the machine changes least."""
    return np.median(timeit.repeat(function, timer=timer, number=1, repeat=repeat))


def made_by_make_epochs(folder):
    """Cut S001's 180 trials as recorded, and with the paper's 59 channels and 100 Hz."""
    recorded = hand_runs(folder, 1)
    reduced = [raw.copy().pick(raw.ch_names[:59]).resample(100) for raw in recorded]
    return {
        name: eegcpgm.make_epochs(runs, {"rest": "T0", "task": ["T1", "T2"]})
        for name, runs in (("59 channels at 100 Hz", reduced), ("64 at 160 Hz", recorded))
    }


def over_eigenproblems(epochs, repeat=11):
    """Give the median ratio of CPU times, of `analyze` and its eigenproblems taken in turn."""
    matrices = list(map(baseline.laplacian, eegcpgm.trial_connectivity(epochs)))
    jobs = (lambda: eegcpgm.analyze(epochs), lambda: list(map(baseline.eigenvectors, matrices)))
    with threadpool_limits(1):
        times = [[seconds(job, 1) for job in jobs] for _ in range(repeat)]
    return np.median([whole / floor for whole, floor in times])


def one_round(epochs):
    """Time everything once, close together, so that the machine's load affects all alike."""
    with threadpool_limits(1):  # small matrices gain nothing from more
        baseline.run(epochs[:6])
        times = baseline.run(epochs)
    times["analyze"] = seconds(lambda: eegcpgm.analyze(epochs), 5)
    for jobs in (1, 2):  # other processes' work shows only on the clock
        job = partial(eegcpgm.analyze, epochs, n_jobs=jobs)
        times[f"n_jobs={jobs}, by the clock"] = seconds(job, 3, time.perf_counter)
    times["refined"] = seconds(lambda: eegcpgm.analyze(epochs, method="refined"))
    turned = [np.roll(epochs.get_data(), 7 * copy, axis=2) for copy in range(10)]  # no repeats
    tenfold = as_epochs(np.concatenate(turned))
    times["tenfold"] = seconds(lambda: eegcpgm.analyze(tenfold), 1)
    analysis = eegcpgm.analyze(epochs)
    times["recluster"] = seconds(lambda: analysis.recluster(4, 0.1))
    times["test"] = seconds(lambda: eegcpgm.compare_conditions(analysis, "rest", "imagery", 10_000))
    trials = iter(epochs.get_data()[:, None])
    for method in ("cpgm", "refined"):
        model = eegcpgm.CommunityFeatures(100.0, method=method).fit(epochs)
        times[f"one trial, {method}"] = seconds(lambda model=model: model.labels(next(trials)), 100)
    command = [sys.executable, "-m", "eegcpgm", "--help"]
    times["help"] = seconds(partial(subprocess.check_output, command), 3, time.perf_counter)
    return times


def main():
    epochs = paper_sized(folder := arguments(__doc__).data_dir)
    rounds = pd.DataFrame([one_round(epochs) for _ in range(ROUNDS)])
    print(f"Seconds in each round:\n{rounds.T.round(4)}\nMedians over the rounds:")
    times, ratio = rounds.median(), rounds.div(rounds["analyze"], axis=0).median()
    without_nmi = ratio[["connectivity", "eigh", "clustering"]].sum()
    whole, online = without_nmi + ratio["NMI"], 1e3 * times["one trial, cpgm"]
    print(f"     {over_eigenproblems(epochs):.2f} times the eigenproblems, on an EpochsArray")
    checks = {}
    for name, trials in made_by_make_epochs(folder).items():
        over = over_eigenproblems(trials)
        text = f"{over:.2f} times the eigenproblems, from make_epochs, {name}"
        checks[f"{text} (target 2.3, goal 1.5)"] = over <= 2.3
    conclude(
        checks
        | {
            f"{whole:.1f} times as fast as the baseline (target 25)": whole >= 25,
            f"{without_nmi:.1f} times, without its NMI loop (target 5)": without_nmi >= 5,
            f"refined: {ratio['refined']:.1f} times as long (target 3)": ratio["refined"] <= 3,
            f"tenfold: {ratio['tenfold']:.1f} times as long (target 12)": ratio["tenfold"] <= 12,
            f"one trial: {online:.1f} ms (target 10)": online < 10,
            f"10,000 permutations: {times['test']:.2f} s (target 1)": times["test"] < 1,
            f"--help: {times['help']:.2f} s (target 0.5)": times["help"] < 0.5,
        }
    )


if __name__ == "__main__":
    main()
