"""The cortex against answers known in real EEG: python -m benchmarks.rhythms [DATA_DIR].

A hand that is moved or imagined weakens the mu rhythm over the hand area, closed eyes strengthen
posterior alpha, and few networks lie beside the eyes and ears. The rival is ICA with ICLabel,
which needs the `benchmarks` extra.
"""

import mne
import numpy as np
import pandas as pd
from scipy import stats
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

import eegcpgm
from benchmarks.workload import HAND_MARKERS, arguments, conclude, hand_runs
from eegcpgm._notes import Notes
from eegcpgm.cortex.head import template_head
from eegcpgm.datasets import fsaverage
from eegcpgm.datasets.simulated_heads import CAP
from eegcpgm.io.recordings.positions import template_positions

DEVELOPMENT, HELD_OUT = (1, 2, 3, 6, 7, 8, 9, 10), (11, 12, 13, 14)
MOVED, IMAGINED = (3, 7, 11), (4, 8, 12)
RUNS = tuple(sorted(MOVED + IMAGINED))
HANDS, NEAR = np.array([[-0.038, -0.022, 0.056], [0.038, -0.022, 0.056]]), 0.035
RIM = ["Fp1", "Fpz", "Fp2", "AF7", "AF8", "F7", "F8", "FT7", "FT8", "T9", "T10"]
XYZ = ["x", "y", "z"]


def trials(folder, subject, runs=RUNS, **options):
    return eegcpgm.make_epochs(hand_runs(folder, subject, runs), HAND_MARKERS, **options)


def at_hand(place):
    return cdist([np.asarray(place, float)], HANDS).min() < NEAR


def on_rim(places):
    electrodes = fsaverage.from_head_frame(template_positions(CAP))
    return sum(CAP[k] in RIM for k in cdist(np.reshape(places, (-1, 3)), electrodes).argmin(axis=1))


def ours(folder, subject):
    found = eegcpgm.find_networks(trials(folder, subject, band_pass=False))
    components, row = found.components, {"at hand": 0, "significant": 0, "significant at hand": 0}
    for hand in ("left", "right"):
        tests = found.tests.query(f"first == 'rest' and second == '{hand}' and measure == 'power'")
        surest = tests.loc[(tests["effect"] / (tests["ci_high"] - tests["ci_low"])).idxmin()]
        is_near, shown = at_hand(components.loc[surest["component"], XYZ]), surest["p_value"] < 0.05
        row["at hand"] += is_near
        row["significant"] += shown
        row["significant at hand"] += shown and is_near
    networks = components[components["network"] >= 0]
    return row | {"networks": len(networks), "on rim": on_rim(networks[XYZ])}


def ica(folder, subject):
    """Picard on 1-70 Hz, ICLabel, and the best single dipole; it finds no networks."""
    from mne_icalabel import label_components

    raws = [raw.load_data().notch_filter(60) for raw in hand_runs(folder, subject)]
    wide = eegcpgm.make_epochs(raws, HAND_MARKERS, fmin=1, fmax=70, reference="average")
    options = {"ortho": False, "extended": True}
    fitted = mne.preprocessing.ICA(30, method="picard", fit_params=options, random_state=0)
    fitted.fit(wide, decim=3)
    is_brain = np.equal(label_components(wide, fitted, "iclabel")["labels"], "brain")
    sources = fitted.get_sources(wide).compute_psd("welch", 8, 13, picks="all", n_fft=160)
    power = np.log(sources.get_data("all").mean(axis=2))
    head = template_head(wide.ch_names, template_positions(wide.ch_names), Notes())
    bases, hits = np.linalg.qr(head.gain.swapaxes(0, 1))[0], 0
    for hand in ("left", "right"):
        groups = (power[wide.events[:, 2] == wide.event_id[name]] for name in (hand, "rest"))
        surest = np.where(is_brain, stats.ttest_ind(*groups).statistic, np.inf).argmin()
        fit = np.linalg.norm(fitted.get_components()[:, surest] @ bases, axis=1)
        hits += is_brain.any() and at_hand(head.sources.points[fit.argmax()])
    return {"at hand": hits}


def hands(folder, method=ours):
    table = pd.DataFrame({s: method(folder, s) for s in DEVELOPMENT + HELD_OUT}).T
    held_out, total = table.loc[list(HELD_OUT)].sum(), table.sum()
    table.loc["held out"], table.loc["all"] = held_out, total
    print(f"{method.__name__}:\n{table.to_string()}", flush=True)
    if method is not ours:
        return {}
    rim = total["on rim"] / total["networks"]
    return {
        f"at a hand area: {total['at hand']} of 24 (target 12)": total["at hand"] >= 12,
        f"networks on the rim: {rim:.0%} (target 25%)": rim <= 0.25,
    }


def eyes(folder):
    checks = {}
    for subject in (1, 3):
        raws = [eegcpgm.read_recording(folder / f"S{subject:03}R0{run}.edf") for run in (1, 2)]
        epochs = eegcpgm.make_epochs(raws, ["open", "closed"], fixed_length=4, band_pass=False)
        found = eegcpgm.find_networks(epochs)
        tests = found.tests[found.tests["measure"] == "power"]
        most = tests.loc[tests["effect"].idxmax()]
        own = found.components.loc[most["component"]]
        checks[f"S{subject:03}, eyes closed: {own['region']}, {most['effect']:+.1f} dB"] = (
            own["y"] < -0.05
        )
    return checks


def repeats(folder):
    """Match the brain's components of the moved runs with those of the imagined runs."""
    rows = []
    for subject in DEVELOPMENT + HELD_OUT:
        first, second = (
            eegcpgm.find_networks(trials(folder, subject, runs, band_pass=False), n_permutations=1)
            for runs in (MOVED, IMAGINED)
        )
        a, b = (each.patterns / np.linalg.norm(each.patterns, axis=0) for each in (first, second))
        own, partners = linear_sum_assignment(np.abs(a.conj().T @ b), maximize=True)
        table, others = first.components.iloc[own], second.components.iloc[partners]
        gaps = np.linalg.norm(table[XYZ].to_numpy() - others[XYZ].to_numpy(), axis=1)
        table = table.assign(r=np.abs(a.conj().T @ b)[own, partners], within_2_cm=gaps < 0.02)
        rows.append(table.assign(same_kind=table["kind"].to_numpy() == others["kind"].to_numpy()))
    table = pd.concat(rows).query("kind == 'brain'")
    for name, query in {
        "networks": "network >= 0",
        "reliability 0.6 or more": "reliability >= 0.6",
        "reliability under 0.6": "reliability < 0.6",
    }.items():
        own = table.query(query)
        print(
            f"{len(own)} {name}: median r {own['r'].median():.2f}, within 2 cm "
            f"{own['within_2_cm'].mean():.0%}, brain again {own['same_kind'].mean():.0%}",
            flush=True,
        )
    return {}


def main():
    parts = {
        "hands": hands,
        "eyes": eyes,
        "ica": lambda folder: hands(folder, ica),
        "repeats": repeats,
    }
    options = arguments(__doc__, parts=list(parts))
    conclude({t: met for name in options.parts for t, met in parts[name](options.data_dir).items()})


if __name__ == "__main__":
    main()
