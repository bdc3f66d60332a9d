"""Accuracy, false alarms and speed in the cortex: python -m benchmarks.networks [DATA_DIR]."""

import time
from unittest.mock import patch

import mne
import networkx as nx
import numpy as np
import pandas as pd
from joblib import Parallel
from mne_connectivity import spectral_connectivity_epochs
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

import eegcpgm
from benchmarks.memory import measure
from benchmarks.workload import (
    HAND_MARKERS,
    SUBJECTS,
    arguments,
    conclude,
    hand_runs,
    physionet,
    quietly,
    without_halves,
)
from eegcpgm.cortex.head import template_sources
from eegcpgm.datasets import fsaverage, simulate_networks
from eegcpgm.datasets import simulated_networks as simulation
from eegcpgm.datasets.simulated_artefacts import ARTEFACTS
from eegcpgm.datasets.simulated_heads import CAP, on_fsaverage
from eegcpgm.io.recordings.positions import template_positions
from eegcpgm.report.demo import recovered, scalp_labels
from tests.scenarios import CAP_19, CAP_32

FIVE = ["2 networks", "3 networks", "4 networks", "background x 3", "real background"]
LARGE = "import eegcpgm as e; e.find_networks(e.datasets.simulate_networks(100)[0])"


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


def scenarios(seed, real, head):
    """Yield each scenario's name, Epochs and truth."""

    def simulated(n_networks=3, **options):
        return simulate_networks((60, 0), n_networks, random_state=seed, **options)

    epochs, truth = simulated()
    yield "2 networks", *simulated(2, n_patches=4)
    yield "3 networks", epochs, truth
    yield "4 networks", *simulated(4)
    yield "background x 3", *simulated(background=3)
    yield "real background", *on_real_background(seed, real)
    for cap in (CAP_32, CAP_19):
        yield f"{len(cap)} electrodes", epochs.copy().pick(cap), truth
    yield "bursts, and 3 local rhythms", *simulated(bursts=1, n_rhythms=3)
    for kind in ARTEFACTS:
        yield kind, *simulated(artefacts=kind)
    yield "another head", *simulated(head=head)


def accuracy(seed, real, head, forward):
    rows = {}
    for name, epochs, truth in scenarios(seed, real, head):
        is_coupled = truth.labels["rest"] >= 0
        planted, points = truth.labels["rest"][is_coupled], truth.points[is_coupled]
        count, found = planted.max() + 1, without_halves(epochs)
        networks = found.components[found.components["network"] >= 0]
        rows[name] = row = {
            "ARI": recovered(planted, found.at(points, "rest")),
            "right P": found.n_networks["rest"] == count,
            "regions": (found.labels["rest"] >= 0).sum(),
            "cm": 100 * cdist(networks[[*"xyz"]], points).min(axis=1).mean(),
            "distant": (networks["extent"] == "distant").mean(),
            "named": (found.components["kind"] == name).any() if name in ARTEFACTS else None,
        }
        if forward is not None and name in FIVE:
            for method in ("cpgm", "refined"):
                analysis = eegcpgm.analyze(epochs, count, method=method)
                row[method] = recovered(planted, scalp_labels(analysis, points, "rest"))
            sources = template_sources()
            regions = sources.regions[cdist(points, sources.points).argmin(axis=1)]
            row["script"] = recovered(planted, script(epochs, forward)[regions])
    return pd.DataFrame(rows).T


def is_shown(tests, measure=None):
    return bool((tests["p_value"] < 0.05)[(tests["measure"] == measure) | (not measure)].any())


def alarms(seed):
    """Every run has its own signals. Five share their patches, whose head takes long to model."""
    _, anatomy = np.random.default_rng(seed // 5).integers(2**63, size=2).tolist()

    def networks(**options):
        with patch.object(simulation, "on_fsaverage", lambda *a: on_fsaverage(*a[:2], anatomy)):
            return without_halves(simulate_networks((45, 15), random_state=seed, **options)[0])

    weaker, same = networks(coupling=0, change="amplitude"), networks()
    return {
        "a network, with no coupling": any(weaker.n_networks.values()),
        "a change of coupling, when independent sources weaken": is_shown(weaker.tests, "coupling"),
        "a change of partners, when independent sources weaken": weaker.comparisons[0].p_value
        < 0.05,
        "any row of tests, with the same networks": is_shown(same.tests),
        "any row of time_tests, with the same networks": is_shown(same.time_tests),
        "a change of partners, with the same networks": same.comparisons[0].p_value < 0.05,
    }


def artefact_alarms(seed):
    found = {}
    for kind in ARTEFACTS:
        epochs, _ = simulate_networks((60, 0), coupling=0, artefacts=kind, random_state=seed)
        found[kind] = without_halves(epochs).n_networks["rest"] > 0
    return found


def change(seed):
    found = {}
    for kind in ("membership", "amplitude", "coupling"):
        networks = without_halves(simulate_networks((45, 22), change=kind, random_state=seed)[0])
        found[kind] = {
            "partners": networks.comparisons[0].p_value < 0.05,
            "coupling": is_shown(networks.tests, "coupling"),
            "power": is_shown(networks.tests, "power"),
        }
    return pd.DataFrame(found).T


def cost(options):
    """Time 180 real trials of 64 channels, on one core."""
    peak, _ = measure("-c", LARGE)  # first, since a child's peak starts from its parent's
    epochs = eegcpgm.make_epochs(hand_runs(options.data_dir, 1), HAND_MARKERS, band_pass=False)
    seconds = []
    with threadpool_limits(1):
        for _ in range(4):
            start = time.process_time()
            eegcpgm.find_networks(epochs)
            seconds.append(time.process_time() - start)
    print(f"180 real trials take {np.median(seconds[1:]):.1f} s")
    return {
        f"200 trials of 64 channels: {peak:.2f} GB (target 1)": peak < 1,
    }


def seeds(options, share):
    """Give the indices and seeds of a share of --runs."""
    return enumerate(range(options.seed, options.seed + round(share * options.runs)))


def accuracies(options):
    rest = [physionet(options.data_dir, subject, ["rest"]) for subject in SUBJECTS]
    real = [epochs.resample(100).get_data(list(CAP)) for epochs in rest]
    head, forward = dict(np.load(options.data_dir.parent / "other_head.npz")), make_forward()
    tables = Parallel(options.jobs)(
        quietly(accuracy)(seed, real[seed % 3], head, forward if n < options.rivals else None)
        for n, seed in seeds(options, 0.1)
    )
    table = pd.concat(tables).astype(float).groupby(level=0, sort=False).mean()
    table.loc["mean of five"] = table.loc[FIVE].mean()
    print(f"{len(tables)} runs:\n{table.round(3).to_string()}", flush=True)
    targets = {"mean of five": 0.88, "another head": 0.75} | dict.fromkeys(ARTEFACTS, 0.8)
    return {
        f"ARI, {name}: {table['ARI'][name]:.3f} (target {target})": table["ARI"][name] >= target
        for name, target in targets.items()
    }


def rates(rows, target):
    table = pd.DataFrame(rows).astype(float)
    return {
        f"{what}: {own.mean():.1%} of {own.count()}": own.mean() <= target
        for what, own in table.items()
    }


def false_alarms(options):
    runs = (quietly(alarms)(seed) for _, seed in seeds(options, 1))
    return rates(Parallel(options.jobs)(runs), 0.075)


def false_networks(options):
    runs = (quietly(artefact_alarms)(seed) for _, seed in seeds(options, 0.1))
    return rates(Parallel(options.jobs)(runs), 0.1)


def changes(options):
    tables = Parallel(options.jobs)(quietly(change)(seed) for _, seed in seeds(options, 0.2))
    table = pd.concat(tables).groupby(level=0, sort=False).mean()
    print(f"{len(tables)} runs:\n{table.to_string()}", flush=True)
    found = table["partners"]["membership"]
    return {f"a patch that changes network: {found:.1%} (target 90%)": found >= 0.9}


def main():
    parts = {
        "cost": cost,
        "accuracy": accuracies,
        "artefacts": false_networks,
        "changes": changes,
        "alarms": false_alarms,
    }
    options = arguments(__doc__, runs=200, parts=list(parts), rivals=6)
    conclude({text: met for name in options.parts for text, met in parts[name](options).items()})


if __name__ == "__main__":
    main()
