"""The amplifier's delays, found and removed: python -m benchmarks.delays [DATA_DIR]."""

import resource
import subprocess
import sys
import tempfile
import time
from functools import cache

import mne
import numpy as np
import pandas as pd
from joblib import Parallel

import eegcpgm
from benchmarks.workload import arguments, conclude, quietly, without_halves
from eegcpgm._notes import Notes
from eegcpgm.coupling.method import analyze_coupling
from eegcpgm.datasets import load_physionet, simulate_networks
from eegcpgm.preprocessing.runs import align_runs
from eegcpgm.preprocessing.signals import usable_signals
from eegcpgm.report.demo import recovered
from tests.scenarios import delay_patterns, with_delays

SUBJECTS = (1, 2, 3, *range(6, 15))
OCCIPITAL = ["O1", "Oz", "O2", "Iz"]
ALPHA = (8.0, 13.0)
BANDS = {"alpha": ALPHA, "beta": (16.0, 26.0)}
MOST_ALARMS = 0.075
N_TRIALS = 45
PATTERNS = ("ramp", "banks", "one electrode")
# Each null is (recording, pattern, what was done to the delayed channels before us).
NULLS = [
    *(("PhysioNet", pattern, "") for pattern in PATTERNS),
    ("PhysioNet", "ramp", "picked and shuffled"),
    ("PhysioNet", "ramp", "average reference"),
    ("eegmat", "ramp", ""),
    ("eegmat", "one electrode", ""),
]


def record(recording):
    return Notes.of(eegcpgm.make_epochs(recording, fixed_length=4).info).delays


def real_recordings(options):
    folder, rows = options.data_dir, {}
    for subject in SUBJECTS:
        raws = load_physionet(subject, (4, 8, 12), folder)
        delays = eegcpgm.channel_delays(raws)
        order = np.random.default_rng(subject).permutation(delays.index).tolist()
        variants = {
            "shuffled": [raw.copy().reorder_channels(order) for raw in raws],
            "19 picked": [raw.copy().pick(order[:19]) for raw in raws],
            "average": [raw.copy().set_eeg_reference("average") for raw in raws],
            "Cz": [raw.copy().set_eeg_reference(["Cz"]) for raw in raws],
            "20 s": raws[0].copy().crop(0, 20),
        }
        line = np.polyval(np.polyfit(range(40), delays.iloc[:40], 1), range(64))
        rows[f"S{subject:03}"] = {
            "span": np.ptp(delays),
            "occipital off the line": (delays - line)[OCCIPITAL].min(),
        } | {
            f"{name}, SD of change": (eegcpgm.channel_delays(variant) - delays).std()
            for name, variant in variants.items()
        }
    table = 1000 * pd.DataFrame(rows).T
    print(f"In ms:\n{table.round(2).to_string()}\n{table.median().round(2).to_string()}")
    bci2000 = record(eegcpgm.read_recording(folder.parent / "devices/bci2000.dat"))
    print("bci2000.dat:", bci2000.sentence)
    files = [*folder.parent.glob("eegmat/*/eeg/*.edf"), folder.parent / "formats/eeglab_data.set"]
    states = pd.Series([record(eegcpgm.read_recording(file)).status for file in files])
    print("eegmat and the EEGLAB sample:", states.value_counts().to_dict(), flush=True)
    occipital = table.loc[["S001", "S003"], "occipital off the line"]
    return {
        "every span is within 0.8 ms of 6.25": (table["span"] - 6.25).abs().max() <= 0.8,
        "S001's and S003's occipital channels are found": occipital.min() > 3,
        "bci2000.dat shows its ramp": bci2000.pattern == "ramp",
        "eegmat and the EEGLAB sample are untouched": (states != "found").all(),
    }


@cache
def real_trials(folder, source, number):
    """Cut unfiltered trials of rest, with a margin, as they were recorded."""
    if source == "eegmat":
        files = sorted(folder.parent.glob("eegmat/*/eeg/*rest_eeg.edf"))
        raw = eegcpgm.read_recording(files[number % len(files)]).pick("eeg")
        return mne.make_fixed_length_epochs(raw.crop(0, raw.times[-1] - 3), 4.2, preload=True)
    raw = mne.concatenate_raws(load_physionet(SUBJECTS[number % len(SUBJECTS)], (4, 8, 12), folder))
    events, _ = mne.events_from_annotations(raw, {"rest": 1})
    return mne.Epochs(raw, events, tmin=0, tmax=4.1, baseline=None, preload=True)


def reversed_trials(seed, folder, source, pattern, change):
    """Reverse random trials in time, which cancels every lag, the recording's own delays too."""
    rng, real = np.random.default_rng(seed), real_trials(folder, source, seed % 24)
    data = real.get_data()[:N_TRIALS]
    flipped = rng.random(len(data)) < 0.5
    data[flipped] = data[flipped, :, ::-1]
    events = np.column_stack([np.arange(len(data)) * 1000, np.zeros(len(data)), np.ones(len(data))])
    epochs = mne.EpochsArray(data, real.info, events.astype(int), event_id={"rest": 1})
    epochs = with_delays(epochs, delay_patterns(data.shape[1], real.info["sfreq"], rng)[pattern])
    if change == "picked and shuffled":
        epochs.reorder_channels(rng.permutation(epochs.ch_names)[:40].tolist())
    if change == "average reference":
        epochs.set_eeg_reference("average")
    return epochs


def lag_p_values(epochs, band=ALPHA):
    """Give `Analysis.lag_p_value` without the clustering, and without each of our two steps."""
    found = {}
    for name, align in (("as recorded", False), ("aligned", True)):
        runs = align_runs(epochs, None, None, respell=False)
        signals = usable_signals(runs, None, [band], lambda *_: None, align=align)
        spectra = signals.spectra([band])

        def test(spectra=spectra, signals=signals):
            tests = analyze_coupling(spectra, signals, [band], Notes(), conditions=["rest"])
            return tests.lag_p_value["rest"]

        found[name] = test()
    signals.notes.delays = Notes().delays
    return found | {"aligned, no allowance": test()}


def draws(options, function, *arguments):
    seeds = range(options.seed, options.seed + options.runs)
    return pd.DataFrame(Parallel(options.jobs)(quietly(function)(s, *arguments) for s in seeds))


def null_lag(seed, *null):
    return lag_p_values(reversed_trials(seed, *null))


def lag_alarms(options):
    checks = {}
    for null in NULLS:
        rates = (draws(options, null_lag, options.data_dir, *null) <= 0.05).mean()
        name = ", ".join(filter(None, null))
        print(f"lag_p_value, {name}: {rates.round(3).to_dict()}", flush=True)
        checks[f"lag_p_value, {name}: {rates['aligned']:.1%}"] = rates["aligned"] <= MOST_ALARMS
    return checks


def simulated(seed, band, n_trials=60, **options):
    """Simulate networks in alpha or, by playing them twice as fast, in beta."""
    epochs, truth = simulate_networks((n_trials, 0), random_state=seed, **options)
    info = mne.create_info(epochs.ch_names, epochs.info["sfreq"] * band[0] / ALPHA[0], "eeg")
    info.set_montage(epochs.get_montage())
    return mne.EpochsArray(epochs.get_data(), info, epochs.events, 0, epochs.event_id), truth


def weak_lag(seed):
    """Test a network so weak that it is often missed, in both bands."""
    found = {}
    for name, band in BANDS.items():
        epochs, _ = simulated(seed, band, 30, n_networks=1, coupling=0.3)
        ramp = delay_patterns(len(epochs.ch_names), 160, np.random.default_rng(seed))["ramp"]
        late = lag_p_values(with_delays(epochs, ramp), band)
        found[f"{name}, no delays"] = lag_p_values(with_delays(epochs, 0 * ramp), band)["aligned"]
        found |= {f"{name}, {how}": late[how] for how in ("aligned", "aligned, no allowance")}
    return found


def lag_power(options):
    print(f"A weak network is found:\n{(draws(options, weak_lag) <= 0.05).mean().to_string()}")
    return {}


def null_networks(seed, *null):
    return {"alarm": without_halves(reversed_trials(seed, *null)).n_networks["rest"] > 0}


def network_alarms(options):
    checks = {}
    for null in NULLS[:6]:
        rate = draws(options, null_networks, options.data_dir, *null)["alarm"].mean()
        name = f"find_networks, {', '.join(filter(None, null))}: {rate:.1%}"
        print(name, flush=True)
        checks[name] = rate <= MOST_ALARMS
    return checks


def planted(seed, band):
    epochs, truth = simulated(seed, band)
    patterns = delay_patterns(len(epochs.ch_names), 160, np.random.default_rng(seed))
    added = patterns[PATTERNS[seed % len(PATTERNS)]]
    plain, late = with_delays(epochs, 0 * added), with_delays(epochs, added)

    def score(data, align=True):
        networks = without_halves(data, bands=[band], align=align)
        return recovered(truth.labels["rest"], networks.at(truth.points, "rest"))

    return {
        "no delays": score(plain),
        "aligned": score(late),
        "as recorded": score(late, align=False),
        "delays invented": eegcpgm.channel_delays(plain).any(),
        "error (ms)": 1000 * (eegcpgm.channel_delays(late) - added).std(),
    }


def network_recovery(options):
    checks = {}
    for band in BANDS.values():
        means = draws(options, planted, band).mean()
        print(f"ARI at {band} Hz: {means.round(3).to_dict()}", flush=True)
        checks[f"as good with delays at {band} Hz"] = means["aligned"] >= means["no delays"] - 0.02
    return checks


def cost(options):
    """Time the step itself, since whole runs differ by more than it takes."""
    files = [next(options.data_dir.rglob(f"S001R{run:02}.edf")) for run in (4, 8, 12)]
    raws, seconds = [eegcpgm.read_recording(file) for file in files], {True: [], False: []}
    for align in (True, False) * 5:
        start = time.process_time()
        eegcpgm.make_epochs(raws, align=align)
        seconds[align].append(time.process_time() - start)
    added = min(seconds[True]) - min(seconds[False])
    whole = {}
    for flag in ("--align", "--no-align") * 2:
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        with tempfile.TemporaryDirectory() as out:
            command = [sys.executable, "-m", "eegcpgm", "run", *files, flag, "--out", out]
            subprocess.run(command, check=True, capture_output=True)
        used = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
        whole[flag] = round(min(used, whole.get(flag, np.inf)), 2)
    print(f"CPU seconds: make_epochs takes {added:.2f} more; a whole run takes {whole}")
    return {"at most a tenth of a run": whole["--align"] <= 1.1 * whole["--no-align"]}


PARTS = {
    "real": real_recordings,
    "lag-alarms": lag_alarms,
    "lag-power": lag_power,
    "network-alarms": network_alarms,
    "network-recovery": network_recovery,
    "cost": cost,
}


def main():
    options = arguments(__doc__, runs=200, parts=list(PARTS))
    conclude({text: met for part in options.parts for text, met in PARTS[part](options).items()})


if __name__ == "__main__":
    main()
