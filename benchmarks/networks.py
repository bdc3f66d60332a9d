"""Accuracy, false alarms and speed in the cortex: python -m benchmarks.networks [DATA_DIR]."""

import os
import subprocess
import sys
import tempfile
import time
import warnings

import mne
import networkx as nx
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from mne_connectivity import spectral_connectivity_epochs
from scipy.spatial.distance import cdist
from sklearn.metrics import adjusted_rand_score
from threadpoolctl import threadpool_limits

import eegcpgm
from benchmarks.memory import measure
from benchmarks.workload import SUBJECTS, arguments, conclude, physionet
from eegcpgm.cortex.head import template_sources
from eegcpgm.datasets import fsaverage, simulate_networks
from eegcpgm.datasets.simulated_networks import CAP
from eegcpgm.io.recordings.positions import template_positions
from eegcpgm.report.demo import recovered, scalp_labels
from tests.scenarios import CAP_19, CAP_32

WITH_SCRIPT = 6  # runs; it is slow
LARGE = "import eegcpgm as e; e.find_networks(e.datasets.simulate_networks(100)[0])"
FIRST_BUILD = """
import time, eegcpgm
from eegcpgm.cortex.head import template_head
from eegcpgm.datasets.simulated_networks import CAP, Notes, template_positions
start = time.perf_counter()
template_head(CAP, template_positions(CAP), Notes())
print(f"{time.perf_counter() - start:.1f}")
"""


def make_forward():
    electrodes = fsaverage.on_scalp(fsaverage.from_head_frame(template_positions(CAP)))
    return fsaverage.make_forward(list(CAP), electrodes, template_sources().points)


def script(epochs, forward):
    """What a user would write today, on our regions: LCMV, MIM and Louvain. It has no null."""
    epochs = epochs.copy().filter(8, 13).set_eeg_reference(projection=True).apply_proj()
    forward = mne.pick_channels_forward(forward, epochs.ch_names, ordered=True)
    filters = mne.beamformer.make_lcmv(
        epochs.info,
        forward,
        mne.compute_covariance(epochs),
        pick_ori="vector",
        weight_norm=None,
        depth=None,
    )
    sources = np.hstack(
        [
            stc.data.reshape(len(stc.data) * 3, -1)
            for stc in mne.beamformer.apply_lcmv_epochs(epochs, filters)
        ]
    )
    regions, signals = np.repeat(template_sources().regions, 3), []
    for region in np.unique(regions):
        own = sources[regions == region]
        signals.append(np.linalg.eigh(own @ own.T)[1][:, -2:].T @ own)
    data = np.vstack(signals).reshape(2 * len(signals), len(epochs), -1).swapaxes(0, 1)
    upper = np.triu_indices(len(signals), 1)
    indices = tuple(2 * ends[:, None] + [0, 1] for ends in upper)
    found = spectral_connectivity_epochs(
        data,
        method="mim",
        indices=indices,
        sfreq=epochs.info["sfreq"],
        mode="fourier",
        fmin=8,
        fmax=13,
        faverage=True,
    )
    graph = nx.Graph()
    graph.add_weighted_edges_from(zip(*upper, found.get_data()[:, 0], strict=True))
    labels = np.empty(len(signals), int)
    for label, nodes in enumerate(nx.community.louvain_communities(graph, seed=0)):
        labels[list(nodes)] = label
    return labels


def on_real_background(seed, real):
    """Add real rest trials, with random ones reversed in time, as strong in the band."""
    epochs, truth = simulate_networks((len(real), 0), background=0, random_state=seed)
    planted, noise = epochs.filter(8, 13).get_data(), real.copy()
    flipped = np.random.default_rng(seed).random(len(noise)) < 0.5
    noise[flipped] = noise[flipped, :, ::-1]
    noise *= np.sqrt(planted.var(axis=1).mean() / noise.var(axis=1).mean())
    return mne.EpochsArray(planted + noise, epochs.info, epochs.events, 0, epochs.event_id), truth


def quietly(function):
    def call(*arguments):
        with warnings.catch_warnings(action="ignore"), mne.use_log_level("error"):
            return function(*arguments)

    return delayed(call)


def accuracy(seed, real, forward):
    def simulated(n_networks=3, **options):
        return simulate_networks((60, 0), n_networks, random_state=seed, **options)

    cases = {
        "2 networks": simulated(2, n_patches=4),
        "3 networks": simulated(),
        "4 networks": simulated(4),
        "background x 3": simulated(background=3),
        "real background": on_real_background(seed, real),
    }
    epochs, truth = cases["3 networks"]
    cases |= {
        f"{len(cap)} electrodes": (epochs.copy().pick(cap), truth) for cap in (CAP_32, CAP_19)
    }
    rows = {}
    for name, (epochs, truth) in cases.items():
        planted, count = truth.labels["rest"], truth.labels["rest"].max() + 1
        given, auto = (eegcpgm.find_networks(epochs, p) for p in (count, "auto"))
        gaps = cdist(given.regions[[*"xyz"]], truth.points).min(axis=1)
        rows[name] = row = {
            "given P": recovered(planted, given.at(truth.points, "rest")),
            "auto": recovered(planted, auto.at(truth.points, "rest")),
            "right P": auto.n_networks["rest"] == count,
            "regions in a network": (given.labels["rest"] >= 0).sum(),
            "cm, by weight": 100
            * np.median(gaps[np.argsort(-given.weight["rest"])[: len(planted)]]),
            "cm, by strength": 100
            * np.median(gaps[np.argsort(-given.strength["rest"])[: len(planted)]]),
        }
        if forward is not None:
            for method in ("cpgm", "refined"):
                analysis = eegcpgm.analyze(epochs, count, method=method)
                row[method] = recovered(planted, scalp_labels(analysis, truth.points, "rest"))
            sources = template_sources()
            regions = sources.regions[cdist(truth.points, sources.points).argmin(axis=1)]
            row["script"] = recovered(planted, script(epochs, forward)[regions])
    return pd.DataFrame(rows).T


def alarms(seed):
    def networks(**options):
        return eegcpgm.find_networks(simulate_networks((45, 15), random_state=seed, **options)[0])

    uncoupled, weaker = networks(coupling=0), networks(coupling=0, change="amplitude")
    return {
        "a network, with no coupling": any(uncoupled.n_networks.values()),
        "a change, when independent sources weaken": weaker.comparisons[0].p_value <= 0.05,
        "a change, with networks and 45 trials against 15": networks().comparisons[0].p_value
        <= 0.05,
    }


def halves(epochs):
    """Analyse random halves apart; compare strengths, and the regions that both put in networks."""
    rng, rows = np.random.default_rng(0), []
    for _ in range(5):
        parts = [epochs[np.sort(half)] for half in np.array_split(rng.permutation(len(epochs)), 2)]
        found = [eegcpgm.find_networks(part, 3) for part in parts]
        labels = np.array([each.labels["rest"] for each in found])
        r = np.corrcoef([each.strength["rest"] for each in found])[0, 1]
        rows.append(
            [
                r,
                adjusted_rand_score(*labels[:, (labels >= 0).all(axis=0)]),
                adjusted_rand_score(*labels),
            ]
        )
    return np.mean(rows, axis=0)


def cost(*_):
    peak, _ = measure("-c", LARGE)  # first, since a child's peak starts from its parent's
    forward = make_forward()
    epochs, ratios = simulate_networks((60, 0))[0], []
    with threadpool_limits(1):
        eegcpgm.find_networks(epochs)
        for _ in range(3):
            seconds = []
            for job in (lambda: eegcpgm.find_networks(epochs), lambda: script(epochs, forward)):
                start = time.process_time()
                job()
                seconds.append(time.process_time() - start)
            ratios.append([*seconds, seconds[1] / seconds[0]])
    ours, theirs, ratio = np.median(ratios, axis=0)
    with tempfile.TemporaryDirectory() as empty:
        environment = os.environ | {"EEGCPGM_CACHE": empty}
        build = float(subprocess.check_output([sys.executable, "-c", FIRST_BUILD], env=environment))
    return {
        f"{ours:.1f} s against the script's {theirs:.1f}: {ratio:.1f} times (target 5)": ratio >= 5,
        f"a head's first build: {build} s (target 30)": build < 30,
        f"200 trials of 64 channels: {peak:.2f} GB (target 2)": peak < 2,
    }


def accuracies(options, rest):
    checks, forward = {}, make_forward()
    real = [epochs.copy().resample(100).get_data(list(CAP)) for epochs in rest]
    seeds, pool = range(options.seed, options.seed + options.runs), Parallel(options.jobs)
    tables = pool(
        quietly(accuracy)(seed, real[seed % 3], forward if index < WITH_SCRIPT else None)
        for index, seed in enumerate(seeds[: options.runs // 4])
    )
    table = pd.concat(tables).astype(float).groupby(level=0, sort=False).mean()
    table.loc["mean of five"] = table[:5].mean()
    print(
        f"{len(tables)} runs; {WITH_SCRIPT} for the rivals:\n{table.round(3).to_string()}",
        flush=True,
    )
    for what, (row, column, target) in {
        "ARI, given P": ("mean of five", "given P", 0.8),
        "ARI with 32 electrodes": ("32 electrodes", "given P", 0.6),
        "auto finds P": ("mean of five", "right P", 0.7),
    }.items():
        checks[f"{what}: {table.loc[row, column]:.3f} (target {target})"] = (
            table.loc[row, column] >= target
        )
    return checks


def false_alarms(options, _):
    seeds = range(options.seed, options.seed + options.runs)
    rates = pd.DataFrame(Parallel(options.jobs)(map(quietly(alarms), seeds))).mean()
    return {
        f"{what}: {rate:.1%} of {options.runs} (target 7.5%)": rate <= 0.075
        for what, rate in rates.items()
    }


def real_halves(_, rest):
    checks = {}
    for subject, (r, ari, whole) in zip(SUBJECTS, map(halves, rest), strict=True):
        agree = f"ARI {ari:.2f}, or {whole:.2f} with -1 as a class"
        checks[f"S{subject:03} halves: r = {r:.2f} (target 0.8); {agree}"] = r >= 0.8
    return checks


def main():
    parts = {"cost": cost, "halves": real_halves, "accuracy": accuracies, "alarms": false_alarms}
    options = arguments(__doc__, runs=200, parts=list(parts))
    rest = [physionet(options.data_dir, subject, ["rest"]) for subject in SUBJECTS]
    conclude(
        {text: met for name in options.parts for text, met in parts[name](options, rest).items()}
    )


if __name__ == "__main__":
    main()
