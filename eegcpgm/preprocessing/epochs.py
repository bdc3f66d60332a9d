"""Band-pass recordings and cut them into trials."""

from collections.abc import Mapping, Sequence
from typing import TypedDict

import mne
import numpy as np
import pandas as pd

from eegcpgm._checks import (
    MAX_TRIALS,
    check_band,
    check_limit,
    check_memory,
    check_option,
    check_positive,
)
from eegcpgm.io.recordings.geometry import fit_sphere
from eegcpgm.io.recordings.markers import Marker
from eegcpgm.io.recordings.positions import Montage, find_positions, set_positions, unplaced_message
from eegcpgm.io.recordings.reader import Recording
from eegcpgm.preprocessing.channels import Names, warn_of_bridges
from eegcpgm.preprocessing.faults import (
    Trial,
    Vitals,
    drop_trial,
    present_or_warn,
    ranges,
    require_trials,
    screen,
    warn_of_dropped,
)
from eegcpgm.preprocessing.filtering import Cut, cut_continuous, cut_epochs
from eegcpgm.preprocessing.origins import epoch_origins
from eegcpgm.preprocessing.runs import Runs, align_runs
from eegcpgm.preprocessing.trials import (
    Conditions,
    fixed_trials,
    marked_trials,
    usable_trials,
)

_TRIAL_SECONDS = 4.0


class Cutting(TypedDict):
    """The keyword arguments of `make_epochs`."""

    conditions: Conditions
    fmin: float
    fmax: float
    tmin: float | None
    tmax: float | None
    picks: Names
    exclude: Names
    reject: float | None
    reference: str | None
    montage: Montage
    fixed_length: float | None


def make_epochs(
    raw: Recording | Sequence[Recording],
    conditions: Conditions = None,
    *,
    fmin: float = 8.0,
    fmax: float = 13.0,
    tmin: float | None = None,
    tmax: float | None = None,
    picks: Names = None,
    exclude: Names = None,
    reject: float | Mapping[str, float] | None = None,
    reference: str | None = None,
    montage: Montage = None,
    fixed_length: float | None = None,
) -> mne.EpochsArray:
    """Band-pass each run on its own, then cut trials. The input is left as it is.

    Parameters
    ----------
    raw : mne.io.Raw | mne.Epochs | list
        A recording, or the runs of one subject, which are aligned by channel name.
    conditions : dict | list of str | None
        ``{condition: marker}``, where a marker is an annotation's text, a stim code, or a
        list of them. A list names markers that are their own conditions. None takes every
        marker or, in dataset 1, rest and the second class.
    fmin, fmax : float
        The pass band, in Hz.
    tmin, tmax : float | None
        A trial's span in seconds from its marker, without the sample at `tmax`. The default
        is 0 to 4 s, or the whole of each epoch for Epochs.
    picks, exclude : str | list of str | None
        Channel names or types. `picks` replaces the default, which is the good EEG channels.
    reject : float | None
        Drops trials in which a band-passed channel spans more than this many volts.
    reference : None | "average" | "csd"
        None keeps the recording's own. "csd" is the surface Laplacian, and needs positions.
    montage : str | path-like | mne.channels.DigMontage | None
        Replaces the electrode positions, as in `read_recording`.
    fixed_length : float | None
        Ignores markers, and cuts each run into trials of this many seconds. `conditions` is
        then a list with a name for each run.

    Returns
    -------
    epochs : mne.Epochs
        Only the channels that become nodes. The metadata hold each trial's run, which is a
        continuous stretch of a recording, and its onset in seconds from the recording's start.
    """
    check_option("reference", reference, (None, "average", "csd"))
    reject = reject.get("eeg", reject) if isinstance(reject, Mapping) else reject
    limit = None if reject is None else check_positive("reject", reject)
    runs = align_runs(raw, picks, exclude, respell=True)
    notes, n_dropped = runs.notes, len(runs.notes.dropped_trials)
    if reference and "csd" in runs.recordings[0].get_channel_types():
        raise ValueError("The data are a surface Laplacian already; leave --reference out.")
    positions = _positions(runs, montage)
    sfreq = _common_rate(runs)
    check_band(fmin, fmax, sfreq)
    if fixed_length is None:
        markers, order = marked_trials(runs.recordings, conditions, notes)
    else:
        check_positive("fixed_length", fixed_length)
        markers, order = fixed_trials(runs.recordings, conditions, fixed_length)
    tmin, tmax = _span(runs.recordings, tmin, tmax, fixed_length or _TRIAL_SECONDS)
    cut = Cut(fmin, fmax, tmin, round((tmax - tmin) * sfreq), sfreq)
    data, vitals, trials = _cut_runs(runs, markers, cut)

    kept, nodes = screen(vitals, trials, runs.names, notes)
    if limit is not None:
        too_large = ranges(data)[np.ix_(kept, nodes)].max(axis=1) > limit
        for index in kept[too_large]:
            drop_trial(trials[index], f"amplitude above {limit * 1e6:g} µV", notes)
        kept = kept[~too_large]
    trials, names = [trials[i] for i in kept], [runs.names[i] for i in nodes]
    if conditions is None and trials:  # nobody asked for these markers, so some may go empty
        order = present_or_warn(order, trials, notes)
    require_trials(order, trials, notes)
    if data.shape[:2] != (len(kept), len(nodes)):
        data = data[np.ix_(kept, nodes)]
    warn_of_bridges(data.__getitem__, len(data), names, notes)
    warn_of_dropped(notes, n_dropped)
    if n_short := sum(trial.duration < 0.95 * (tmax - tmin) for trial in trials):
        notes.warn(
            f"{n_short} trials outlast the period that their marker gives, and so take in what "
            "follows it. Consider a smaller --tmax."
        )

    epochs = _assemble(data, trials, order, names, cut)
    set_positions(epochs.info, names, positions[nodes])
    _set_reference(epochs, reference, positions[nodes])
    notes.preprocessing |= {
        "band": [float(fmin), float(fmax)],
        "tmin": tmin,
        "tmax": tmax,
        "reference": reference or notes.preprocessing.get("reference"),
        "reject": limit,
        "fixed_length": fixed_length and float(fixed_length),
    } | ({} if picks is None else {"picks": names})
    notes.attach(epochs.info)
    return epochs


def _positions(runs: Runs, montage: Montage) -> np.ndarray:
    """Place the channels, and warn of any that stay unplaced unless the reader has."""
    notes = runs.notes
    positions = find_positions(mne.pick_info(runs.recordings[0].info, runs.picks[0]), montage)
    message = unplaced_message(runs.names, positions)
    earlier = [text for text in notes.messages if text.startswith("No position")]
    notes.messages = [text for text in notes.messages if text not in earlier]
    if message:
        (notes.tell if earlier else notes.warn)(message)
    return positions


def _common_rate(runs: Runs) -> float:
    rates = sorted({float(run.info["sfreq"]) for run in runs.recordings})
    if len(rates) > 1:
        runs.notes.warn(
            f"The runs differ in sampling rate ({', '.join(f'{rate:g}' for rate in rates)} Hz), "
            "and are resampled to the lowest."
        )
    return rates[0]


def _span(
    recordings: list[Recording], tmin: float | None, tmax: float | None, length: float
) -> tuple[float, float]:
    """Fill in and check the trial's start and end."""
    first, last = 0.0, length
    if already_cut := isinstance(recordings[0], mne.BaseEpochs):
        first = max(run.tmin for run in recordings)
        last = min(run.tmax + 1 / run.info["sfreq"] for run in recordings)
    start, end = float(first if tmin is None else tmin), float(last if tmax is None else tmax)
    if not 0 < round((end - start) * recordings[0].info["sfreq"], 0) < np.inf:
        raise ValueError(f"--tmax must come after --tmin; got {start:g} to {end:g} s.")
    if already_cut and (start < first - 1e-6 or end > last + 1e-6):
        raise ValueError(
            f"The epochs span {first:g} to {last:g} s, which does not hold {start:g} to {end:g} "
            "s. Change --tmin and --tmax, or leave them out."
        )
    return start, end


def _cut_runs(
    runs: Runs, markers: list[list[Marker]], cut: Cut
) -> tuple[np.ndarray, Vitals, list[Trial]]:
    """Give the filtered trials of all runs, their vitals, and their origins."""
    check_limit("trials", sum(map(len, markers)), MAX_TRIALS)
    seconds = cut.n_times / cut.sfreq
    by_run: list[list[Trial]] = []
    first_run = 0
    for run, marks in zip(runs.recordings, markers, strict=True):
        if isinstance(run, mne.BaseEpochs):
            origins = epoch_origins(run, [trial for found in by_run for trial in found], runs.notes)
            by_run.append(
                [origins[m.start]._replace(condition=m.name, duration=seconds) for m in marks]
            )
        else:
            by_run.append(
                usable_trials(run, first_run, marks, cut.tmin, cut.tmin + seconds, runs.notes)
            )
            first_run = 1 + max((trial.run for trial in by_run[-1]), default=first_run)
    trials = [trial for found in by_run for trial in found]
    if not trials:
        require_trials([m.name for marks in markers for m in marks], trials, runs.notes)
    check_memory("The trials", len(trials) * len(runs.names) * cut.n_times)
    data = np.empty((len(trials), len(runs.names), cut.n_times))
    parts = np.split(data, np.cumsum([len(found) for found in by_run])[:-1])
    vitals = []
    for run, picks, marks, found, out in zip(
        runs.recordings, runs.picks, markers, by_run, parts, strict=True
    ):
        if isinstance(run, mne.BaseEpochs):
            vitals.append(cut_epochs(run, picks, [m.start for m in marks], cut, out, runs.notes))
        else:
            vitals.append(cut_continuous(run, picks, [trial.onset for trial in found], cut, out))
    return data, Vitals.join(vitals), trials


def _assemble(
    data: np.ndarray, trials: list[Trial], order: list[str], names: list[str], cut: Cut
) -> mne.EpochsArray:
    table = pd.DataFrame(trials)
    samples = np.rint(table["onset"].to_numpy() * cut.sfreq).astype(int)
    restarts = (np.diff(samples, prepend=-1) <= 0) & (table["run"].diff().fillna(0) != 0).to_numpy()
    samples += np.cumsum(restarts) * (samples.max() + cut.n_times)
    rank = np.arange(len(samples))
    samples = np.maximum.accumulate(samples - rank) + rank  # MNE wants them all different
    event_id = {name: code for code, name in enumerate(order, 1)}
    events = np.column_stack([samples, 0 * rank, table["condition"].map(event_id)])
    info = mne.create_info(names, cut.sfreq, "eeg")
    info = mne.Info({**info, "highpass": float(cut.fmin), "lowpass": float(cut.fmax)})
    return mne.EpochsArray(data, info, events, cut.tmin, event_id, metadata=table, verbose="error")


def _set_reference(epochs: mne.EpochsArray, reference: str | None, positions: np.ndarray) -> None:
    if reference == "average":
        epochs.set_eeg_reference("average", verbose="error")
    elif reference == "csd":
        if message := unplaced_message(epochs.ch_names, positions):
            raise ValueError(f"--reference csd needs every channel's position. {message}")
        centre, radius = fit_sphere(positions)
        mne.preprocessing.compute_current_source_density(
            epochs, (*centre, radius), copy=False, verbose="error"
        )
