"""The communities of the cortex: python -m benchmarks.communities [DATA_DIR].

The known answer is that the two hand areas belong together, apart from the visual cortex. The rival
is the field's usual script: MNE's LCMV beamformer, orthogonalised envelope correlation, and Leiden,
which needs the `benchmarks` extra. S011 to S014 took no part in the development.
"""

import time
import tracemalloc

import mne
import numpy as np
import pandas as pd
from joblib import Parallel
from scipy.spatial.distance import cdist
from sklearn.metrics import adjusted_rand_score

import eegcpgm
from benchmarks.findings import SUBJECTS, rates
from benchmarks.rhythms import HELD_OUT, RUNS, XYZ
from benchmarks.workload import HAND_MARKERS, arguments, conclude, hand_runs, quietly
from eegcpgm._notes import Notes
from eegcpgm.cohort.graph import LINK_COLUMNS, area_links, group_communities
from eegcpgm.cohort.tables import stacked
from eegcpgm.communities.links import link_table, measure_links
from eegcpgm.communities.method import cortical_communities
from eegcpgm.communities.nodes import Nodes
from eegcpgm.cortex.head import template_head
from eegcpgm.networks.find import fit_networks, usable_runs
from eegcpgm.networks.fit import Request
from eegcpgm.networks.method import gather
from tests import planted
from tests.scenarios import CAP_19, CAP_32, random_split

KNOWN = np.array([[-38, -22, 56], [38, -22, 56], [-20, -88, 12], [20, -88, 12]]) / 1000
BANDS = [(8.0, 13.0), (14.0, 30.0)]


def trials(folder, subject, filtered=False):
    runs = hand_runs(folder, subject, RUNS)
    runs = [raw.load_data().filter(1, 45) for raw in runs] if filtered else runs
    return eegcpgm.make_epochs(runs, HAND_MARKERS, band_pass=False)


def head_of(folder):
    return dict(np.load(folder.parent / "other_head.npz"))


def passes(nodes):
    """Tell whether the hand areas are two nodes of one community, and the visual cortex is not."""
    nearest = planted.nearest_nodes(nodes, KNOWN)
    if nearest.min() < 0 or nearest[0] == nearest[1]:
        return False
    left, right, *visual = nodes["community"].to_numpy()[nearest]
    return bool(left >= 0 and left == right not in visual)


def usual_script(epochs):
    """Give 100 regions with their communities, and their links, as most papers would find them."""
    import igraph
    import leidenalg
    from mne_connectivity import envelope_correlation

    positions = np.array([channel["loc"][:3] for channel in epochs.info["chs"]])
    head = template_head(epochs.ch_names, positions, Notes())
    centres = head.sources.centres
    sources = cdist(centres, head.sources.points).argmin(axis=1)
    epochs = epochs.copy().set_eeg_reference(projection=True)
    space = mne.setup_volume_source_space(
        pos={"rr": centres, "nn": np.tile([0, 0, 1.0], (len(centres), 1))}
    )
    sphere = mne.make_sphere_model("auto", 0.2, epochs.info)
    forward = mne.make_forward_solution(epochs.info, None, space, sphere, meg=False, mindist=0)
    gain = head.gain[:, sources].reshape(len(positions), -1)  # it gets our own head
    forward["sol"]["data"] = forward["_orig_sol"] = gain
    layers = []
    for band in BANDS:
        own = epochs.copy().filter(*band)
        filters = mne.beamformer.make_lcmv(
            own.info, forward, mne.compute_covariance(own), pick_ori="max-power"
        )
        series = [
            stc.data for stc in mne.beamformer.apply_lcmv_epochs(own.apply_hilbert(), filters)
        ]
        layers.append(envelope_correlation(series).combine().get_data("dense")[..., 0])
    links = np.mean(layers, axis=0) * (1 - np.eye(len(centres)))
    graph = igraph.Graph.Weighted_Adjacency(links.tolist(), "max")
    labels = leidenalg.find_partition(
        graph, leidenalg.ModularityVertexPartition, weights="weight", seed=0
    ).membership
    return pd.DataFrame(centres, columns=XYZ).assign(community=labels)


def one_subject(folder, subject):
    epochs, request = trials(folder, subject), Request(BANDS, None, 10, {}, 999, 0)
    found = eegcpgm.find_communities(epochs)
    _, material, fits = fit_networks(
        usable_runs(epochs, None, None), request, None, None, False, True
    )
    row = {
        "default": passes(found.nodes),
        "cpgm": passes(cortical_communities(material, fits, request, {}, "auto", "cpgm").nodes),
        "usual script": passes(usual_script(epochs)),
        "another filter": passes(eegcpgm.find_communities(trials(folder, subject, True)).nodes),
        "another seed": passes(eegcpgm.find_communities(epochs, random_state=1).nodes),
        "a dropped trial": passes(eegcpgm.find_communities(epochs.copy().drop([subject])).nodes),
        "19 electrodes": passes(eegcpgm.find_communities(epochs, picks=CAP_19).nodes),
        "32 electrodes": passes(eegcpgm.find_communities(epochs, picks=CAP_32).nodes),
        "communities shown": found.n_communities > 0,
        "a link changes": (found.tests["p_value"] < 0.05).any(),
        "nodes": len(found.nodes),
    }
    # The same nodes in the moved and the imagined runs; and each kind of run analysed by itself.
    filters = Nodes(material.head, fits).fit(material.windows, {}, Notes()).filters_
    halves, apart = [], []
    for is_imagined in (0, 1):
        rows = np.flatnonzero(epochs.metadata["run"] % 2 == is_imagined)
        own = gather(material.signals.among(rows, np.arange(64)), 0, material.head, request)
        table = link_table(own, measure_links(own, filters, request), request)
        halves.append(table.groupby(["measure", "band", "source", "target"])["value"].mean())
        apart.append(
            area_links(eegcpgm.find_communities(epochs[rows])).query("measure == 'amplitude'")
        )
    repeats = (
        pd.concat(halves, axis=1, keys=["a", "b"])
        .groupby(["measure", "band"])
        .apply(lambda t: t["a"].corr(t["b"]))
    )
    return row, repeats, apart, area_links(found)


def identified(apart):
    """Count the subjects whose links between areas are most like their own in the other runs."""
    moved, imagined = (
        pd.concat(
            [own[k].groupby(["band", "source", "target"])["value"].mean() for own in apart], axis=1
        )
        for k in (0, 1)
    )
    both = (
        pd.concat([moved, imagined], axis=1, ignore_index=True)
        .corr(min_periods=6)
        .fillna(-1)
        .to_numpy()
    )
    return int((both[: len(apart), len(apart) :].argmax(axis=0) == np.arange(len(apart))).sum())


def group_map(links):
    nodes, p_value = group_communities(
        stacked(dict(zip(map(str, SUBJECTS), links, strict=True)), LINK_COLUMNS), 0
    )
    print(
        f"the group, p = {p_value:.2g}:", nodes.groupby("community")["area"].agg(", ".join).tolist()
    )
    return p_value


def real(options):
    jobs = (quietly(one_subject)(options.data_dir, subject) for subject in SUBJECTS)
    rows, repeats, apart, links = zip(*Parallel(options.jobs)(jobs), strict=True)
    table = pd.DataFrame(rows, SUBJECTS)
    print(table.T.astype(int).assign(all=table.sum(), held_out=table.loc[list(HELD_OUT)].sum()))
    print(
        "moved against imagined runs, median r:",
        (medians := pd.concat(repeats, axis=1).median(axis=1)).round(2).to_dict(),
    )
    print(f"links between areas tell {identified(apart)} of 12 subjects from the others")
    group_map(links)
    variants = table[["another filter", "another seed", "a dropped trial"]]
    changed = variants.ne(table["default"], axis=0).sum()
    n_passed, r = table["default"].sum(), medians["amplitude"].mean()
    return {
        f"the hand areas share a community in {n_passed} of 12": n_passed >= 7,
        f"amplitude links repeat at r = {r:.2f}": r >= 0.7,
    } | {f"{name} changes {count} verdicts": count <= 2 for name, count in changed.items()}


def uncoupled(folder, seed):
    found = eegcpgm.find_communities(planted.uncoupled(trials(folder, SUBJECTS[seed % 12]), seed))
    links, places = found.links.query("measure != 'direction'"), found.nodes[XYZ]
    is_far = cdist(places, places)[links["source"], links["target"]] > 0.04
    shown = (links["p_value"] < 0.05)[is_far].groupby([links["source"], links["target"]]).any()
    return shown.sum(), len(shown), found.n_communities > 0, area_links(found)


def split_rest(folder, seed):
    epochs = trials(folder, SUBJECTS[seed % 12])["rest"]
    found = eegcpgm.find_communities(
        random_split(epochs, np.random.default_rng(seed), 45), random_state=seed
    )
    return {"a changed link": (found.tests["p_value"] < 0.05).any()}


def nulls(options):
    jobs = (quietly(uncoupled)(options.data_dir, options.seed + k) for k in range(24))
    shown, far, claimed, links = zip(*Parallel(options.jobs)(jobs), strict=True)
    groups = [group_map(links[:12]), group_map(links[12:])]
    jobs = (quietly(split_rest)(options.data_dir, options.seed + k) for k in range(options.runs))
    return {
        f"uncoupled: {sum(shown)} of {sum(far)} far pairs have a link": sum(shown)
        <= 0.03 * sum(far),
        f"uncoupled: communities in {sum(claimed)} of 24": np.mean(claimed) <= 0.15,
        "uncoupled: no communities in two groups of 12": min(groups) > 0.05,
    } | rates(Parallel(options.jobs)(jobs), "real rest, split at random")


def change(folder, seed, kind):
    epochs, places = planted.on_real_eeg(
        head_of(folder), trials(folder, SUBJECTS[seed % 12])["rest"], seed, kind
    )
    found = eegcpgm.find_communities(epochs)
    shown, near = found.tests.query("p_value < 0.05"), cdist(places, found.nodes[XYZ]) < 0.035
    is_there = (near[0][shown["source"]] & near[1][shown["target"]]) | (
        near[1][shown["source"]] & near[0][shown["target"]]
    )
    return is_there.any() if kind == "coupling" else len(shown) > 0


def direction(folder, seed):
    """Give 1 if the leading end is named, -1 if the other is, and 0 if neither."""
    epochs, places, _ = planted.leading_pair(head_of(folder), seed, ratio=(1, 3)[seed % 2])
    found = eegcpgm.find_communities(epochs)
    first, second = planted.nearest_nodes(found.nodes, places)
    rows = found.links.query("measure == 'direction' and p_value < 0.05")
    rows = rows[(rows["source"] == min(first, second)) & (rows["target"] == max(first, second))]
    return int(np.sign(rows["value"].sum() * (second - first)))


def recovery(folder, seed, is_coherent):
    head = head_of(folder)
    if is_coherent:
        epochs, truth = eegcpgm.datasets.simulate_networks(
            (90, 0), n_patches=3 + seed % 2, bursts=1.0, head=head, random_state=seed
        )
        places, labels = truth.points, truth.labels["rest"]
    else:
        epochs, places, labels = planted.communities(head, seed, n_groups=3 + seed % 2)

    def score(nodes):
        nearest = planted.nearest_nodes(nodes, places)
        found = np.where(nearest >= 0, nodes["community"].to_numpy()[nearest], -1)
        return adjusted_rand_score(labels, np.where(found < 0, -1 - np.arange(len(found)), found))

    return {
        "ours": score(eegcpgm.find_communities(epochs).nodes),
        "usual script": score(usual_script(epochs)),
    }


def simulated(options):
    def each(work, count, *more):
        return Parallel(options.jobs)(
            quietly(work)(options.data_dir, options.seed + k, *more) for k in range(count)
        )

    found, weakened = (
        each(change, 24, "coupling"),
        each(change, 12, "both") + each(change, 12, "one"),
    )
    signs = np.array(each(direction, 24))
    print(f"the leading end is named in {sum(signs[1::2] > 0)} of 12 pairs of unequal strength")
    scores, coherent = (
        pd.DataFrame(each(recovery, count, kind)).mean() for count, kind in ((16, False), (8, True))
    )
    print(
        "planted by their power:",
        scores.round(2).to_dict(),
        "and coherent too:",
        coherent.round(2).to_dict(),
    )
    return {
        f"a planted change is found at its link in {sum(found)} of 24": np.mean(found) >= 0.85,
        f"weakening is taken for a change in {sum(weakened)} of 24": np.mean(weakened) <= 0.1,
        f"the leading end is named in {sum(signs > 0)} of 24": np.mean(signs > 0) >= 0.6,
        f"the wrong end is named in {sum(signs < 0)} of 24": np.mean(signs < 0) <= 0.05,
        f"planted communities are recovered at an ARI of {scores['ours']:.2f}": scores["ours"]
        >= 0.8,
    }


def cost(options):
    epochs, seconds = trials(options.data_dir, 1), {}
    eegcpgm.find_communities(epochs)  # which builds the head
    for work in (eegcpgm.find_communities, usual_script):
        start = time.process_time()
        work(epochs)
        seconds[work] = time.process_time() - start
    ours, theirs = seconds.values()
    montage = mne.channels.make_standard_montage("standard_1005")
    names = [
        name
        for name in montage.ch_names
        if name not in ("T3", "T4", "T5", "T6", "A1", "A2", "M1", "M2")
    ]
    dense, _ = eegcpgm.datasets.simulate_networks(
        45, bursts=1.0, ch_names=np.random.default_rng(0).permutation(names)[:256].tolist()
    )
    checks = {f"it takes {ours:.1f} s, and the usual script {theirs:.1f} s": ours <= theirs / 3}
    for given in (epochs, dense):
        tracemalloc.start()
        found = eegcpgm.find_communities(given)
        peak = (tracemalloc.get_traced_memory()[1] + given.get_data(copy=False).nbytes) / 1e9
        tracemalloc.stop()
        checks[f"{len(given.ch_names)} electrodes give {found!r} in {peak:.2f} GB of arrays"] = (
            found.n_communities > 0 and peak < 0.8
        )
    return checks


def main():
    parts = {"real": real, "nulls": nulls, "simulated": simulated, "cost": cost}
    options = arguments(__doc__, runs=60, parts=list(parts))
    conclude({text: met for name in options.parts for text, met in parts[name](options).items()})


if __name__ == "__main__":
    main()
