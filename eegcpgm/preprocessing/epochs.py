"""Cut recordings into trials, band-passed or with all their frequencies."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import mne
import numpy as np
import pandas as pd

from eegcpgm import _defaults as default
from eegcpgm._checks import (
    check_band,
    check_option,
    check_positive,
)
from eegcpgm._notes import Notes, Topic
from eegcpgm.io.recordings.positions import Montage, find_positions, set_positions, unplaced_message
from eegcpgm.io.recordings.reader import Recording
from eegcpgm.preprocessing.band import stated_passband, warn_if_empty, warn_if_filtered_out
from eegcpgm.preprocessing.channels import Names, warn_of_bridges
from eegcpgm.preprocessing.delays.align import delays_to_remove
from eegcpgm.preprocessing.faults import (
    Trial,
    Vitals,
    chosen,
    drop_trial,
    narrowed,
    present_or_warn,
    ranges,
    require_trials,
    screen,
    warn_of_dropped,
)
from eegcpgm.preprocessing.filtering import Cut, cut_runs
from eegcpgm.preprocessing.heartbeats import HEARTBEATS, listed_beats
from eegcpgm.preprocessing.metadata import trial_table
from eegcpgm.preprocessing.plan import plan_trials, without_flaws
from eegcpgm.preprocessing.reference import flat_reference, set_reference
from eegcpgm.preprocessing.runs import Runs, align_runs
from eegcpgm.preprocessing.suspects import (
    Suspects,
    drop_suspects,
    find_suspects,
    name_suspects,
)
from eegcpgm.preprocessing.trials import Conditions
from eegcpgm.preprocessing.unfiltered import keep_unfiltered

Cutting: TypeAlias = dict[str, Any]  # the arguments of `make_epochs`, from `conditions` to `align`


def make_epochs(
    raw: Recording | Sequence[Recording],
    conditions: Conditions = None,
    *,
    fmin: float = default.FMIN,
    fmax: float = default.FMAX,
    tmin: float | None = None,
    tmax: float | None = None,
    picks: Names = None,
    exclude: Names = None,
    reject: float | Mapping[str, float] | None = None,
    reference: str | None = None,
    montage: Montage = None,
    fixed_length: float | None = None,
    clean: bool = False,
    align: bool = True,
    band_pass: bool = True,
) -> mne.EpochsArray:
    """Cut trials, after band-passing each run on its own unless you ask not to.

    The input is left as it is. Projectors that are not yet applied are applied, as `mne.Epochs`
    would.

    Parameters
    ----------
    raw : mne.io.Raw | mne.Epochs | list
        A recording, or the runs of one subject, which are aligned by channel name.
    conditions : dict | list of str | None
        ``{condition: marker}``, where a marker is an annotation's text, a stim code, or a
        list of them. A list names markers that are their own conditions. None takes every
        marker or, in dataset 1, rest and the second class.
    fmin, fmax : float
        The pass band, in Hz. The analyses take it as their default band.
    tmin, tmax : float | None
        A trial's span in seconds from its marker, without the sample at `tmax`. The default
        is 0 to 4 s, or the whole of each epoch for Epochs.
    picks, exclude : str | list of str | None
        Channel names or types. `picks` replaces the default, which is the good EEG channels.
    reject : float | None
        Drops trials in which a channel spans more than this many volts within the band.
    reference : None | "average" | "csd"
        None keeps the recording's own. "csd" is the surface Laplacian, and needs positions.
        With either, the recording's own reference electrode, which is flat, is a node again.
    montage : str | path-like | mne.channels.DigMontage | None
        Replaces the electrode positions: a built-in montage's name, a file, or a montage.
    fixed_length : float | None
        Cuts trials of this many seconds, back to back. If `conditions` is a dict, they fill
        each marker's period, or its part from `tmin` to `tmax`; a cue with no duration needs
        `tmax`. Otherwise they fill each recording, and `conditions` has a name for each.
    clean : bool
        Whether to leave out noisy electrodes and trials with artefacts, before re-referencing.
        Otherwise they are only named, in the messages of the analysis.
    align : bool
        Whether to measure the delays between the amplifier's channels, as `channel_delays` does,
        and to remove those that are clear before the band-pass. False leaves them as recorded.
    band_pass : bool
        True is the paper's way, for `analyze`. False keeps all frequencies, which is what the
        analyses of the cortex need. The trials are the same either way.

    Returns
    -------
    epochs : mne.Epochs
        Only the channels that become nodes. The metadata hold each trial's ``condition``, its
        ``run``, which is a continuous stretch of a recording, its ``onset`` in seconds from the
        recording's start, and its ``duration``. ``suspect`` names any artefact that it seems to
        hold. ``original_index`` is its row in the given Epochs or, for a Raw, its number among the
        trials before any was dropped; it counts on through a list. The given Epochs' own columns
        follow; one with a name of these and other values gets ``given_`` before it. If there is
        an ECG channel, ``heartbeats`` lists its beats, by which the heart is told from the brain.

    Examples
    --------
    >>> import eegcpgm
    >>> raw, _ = eegcpgm.datasets.simulate_session(n_trials=8)
    >>> epochs = eegcpgm.make_epochs(raw, {"rest": "rest", "imagery": ["left", "right"]}, tmax=2)
    >>> len(epochs["rest"]), len(epochs["imagery"])
    (8, 16)
    """
    check_option("band_pass", band_pass, (True, False))
    cutting = {name: value for name, value in locals().items() if name not in ("raw", "band_pass")}
    return cut_trials(raw, {band_pass}, keep_copy=band_pass, **cutting)[band_pass]


def cut_trials(
    raw: Recording | Sequence[Recording],
    band_passes: set[bool],
    *,
    conditions: Conditions,
    fmin: float,
    fmax: float,
    tmin: float | None,
    tmax: float | None,
    picks: Names,
    exclude: Names,
    reject: float | Mapping[str, float] | None,
    reference: str | None,
    montage: Montage,
    fixed_length: float | None,
    clean: bool,
    align: bool,
    keep_copy: bool = False,
    check: Callable[[int, float], None] | None = None,
) -> dict[bool, mne.EpochsArray]:
    """Do the work of `make_epochs` once, for one or both values of its `band_pass`.

    `check` sees the trials' number of samples and their rate, before any is cut.
    """
    # 1. Which channels and trials there are.
    check_option("reference", reference, (None, "average", "csd"))
    reject = reject.get("eeg", reject) if isinstance(reject, Mapping) else reject
    limit = None if reject is None else check_positive("reject", reject)
    tiled = (conditions or []) if fixed_length and not isinstance(conditions, Mapping) else None
    runs = align_runs(raw, picks, exclude, respell=True, labels=tiled)
    notes, n_dropped = runs.notes, len(runs.notes.dropped_trials)
    if reference and "csd" in runs.recordings[0].get_channel_types():
        raise ValueError("The data are a surface Laplacian already; leave --reference out.")
    positions = _positions(runs, montage)
    sfreq = _common_rate(runs)
    check_band(fmin, fmax, sfreq)
    plan = plan_trials(runs, conditions, (tmin, tmax), fixed_length, sfreq, fmax)
    cut = Cut(fmin, fmax, plan.tmin, round((plan.tmax - plan.tmin) * sfreq), sfreq)
    if check:
        check(cut.n_times, sfreq)
    if True in band_passes and isinstance(runs.recordings[0], mne.BaseEpochs):
        notes.tell(
            "The file was already cut, so each epoch is filtered alone, which blurs its ends."
        )

    # 2. Their samples, without the amplifier's delays.
    delays = delays_to_remove(without_flaws(runs, (cut.tmin, cut.n_times / sfreq)), align)
    needed = band_passes | ({True} if limit else set())
    data, vitals, as_recorded = cut_runs(runs, plan.places, cut, delays, needed)

    # 3. What holds no signal is left out, and so is noise if that was asked for.
    origin = flat_reference(vitals, as_recorded, runs.names) if reference else None
    kept, nodes = _screen_all_but(origin, vitals, plan.trials, runs.names, notes)
    trials, names = chosen(plan.trials, kept), chosen(runs.names, nodes)
    if not trials:
        require_trials(plan.conditions, trials, notes, plan.hint)
    unfiltered, infos = narrowed(as_recorded, kept, nodes), [run.info for run in runs.recordings]
    if True in data and warn_if_filtered_out(infos, (fmin, fmax), notes, notes.tell):
        warn_if_empty(unfiltered, trials, [(fmin, fmax)], notes)
    suspects = find_suspects(unfiltered, trials, names)
    if clean:
        rows, columns = drop_suspects(suspects, trials, names, notes)
        kept, nodes, suspects = kept[rows], nodes[columns], Suspects({}, {})
    if limit is not None:
        too_large = ranges(data[True])[np.ix_(kept, nodes)].max(axis=1) > limit
        for index in kept[too_large]:
            drop_trial(plan.trials[index], f"amplitude above {limit * 1e6:g} µV", notes)
        kept = kept[~too_large]

    trials, order = chosen(plan.trials, kept), plan.conditions
    if conditions is None and trials:  # nobody asked for these markers, so some may go empty
        order = present_or_warn(order, trials, notes)
    require_trials(order, trials, notes, plan.hint)
    names = chosen(runs.names, nodes)
    warn_of_bridges(lambda row: data[max(data)][kept[row], nodes], len(kept), names, notes)
    warn_of_dropped(notes, n_dropped)
    name_suspects(suspects, trials, notes)
    if n_short := sum(trial.duration < 0.95 * (plan.tmax - plan.tmin) for trial in trials):
        notes.warn(
            f"{n_short} trials outlast the period that their marker gives, and so take in what "
            "follows it. Consider a smaller --tmax."
        )

    # 4. The Epochs, which say in the open what was done to them.
    nodes = nodes if origin is None else np.union1d(nodes, [origin])
    names = chosen(runs.names, nodes)
    notes.preprocessing |= {
        "band": [float(fmin), float(fmax)],
        "sfreq": sfreq,
        "tmin": plan.tmin,
        "tmax": plan.tmax,
        "reference": reference or notes.preprocessing.get("reference"),
        "reject": limit,
        "fixed_length": fixed_length and float(fixed_length),
        "clean": notes.preprocessing.get("clean", False),
    }
    notes.preprocessing |= {} if picks is None else {"picks": names}
    notes.preprocessing |= {} if plan.blocks is None else {"blocks": list(plan.blocks)}
    notes.suspect_channels |= suspects.channels
    table = trial_table(trials, suspects.trials, raw, notes)
    if HEARTBEATS not in table and (beats := listed_beats(runs, plan.places, plan.tmin, plan.tmax)):
        table[HEARTBEATS] = chosen(beats, kept)
    made = {}
    for band_pass in sorted(band_passes):
        samples = data.pop(band_pass)
        if samples.shape[:2] != (len(kept), len(nodes)):
            samples = samples[np.ix_(kept, nodes)]
        info = _info(names, positions[nodes], infos, cut, band_pass)
        notes.preprocessing["band_pass"] = band_pass or notes.preprocessing.get("band_pass", False)
        notes.attach(info)
        made[band_pass] = _assemble(samples, info, table, order, cut)
        set_reference(made[band_pass], reference, positions[nodes])
    if keep_copy and reference != "csd":  # which the cortex refuses
        read = narrowed(as_recorded, kept, nodes)
        keep_unfiltered(made[True], read, delays[nodes], stated_passband(infos))
    return made


def _positions(runs: Runs, montage: Montage) -> np.ndarray:
    """Place the channels, and warn of any that stay unplaced unless the reader has."""
    notes = runs.notes
    positions = find_positions(
        mne.pick_info(runs.recordings[0].info, runs.picks[0]), montage, notes
    )
    message = unplaced_message(runs.names, positions)
    has_warned = notes.retract(Topic.NO_POSITION)
    if message:
        (notes.tell if has_warned else notes.warn)(message, Topic.NO_POSITION)
    return positions


def _common_rate(runs: Runs) -> float:
    rates = sorted({float(run.info["sfreq"]) for run in runs.recordings})
    if len(rates) > 1:
        runs.notes.warn(
            f"The runs differ in sampling rate ({', '.join(f'{rate:g}' for rate in rates)} Hz), "
            "and are resampled to the lowest."
        )
    return rates[0]


def _screen_all_but(
    origin: int | None, vitals: Vitals, trials: list[Trial], names: list[str], notes: Notes
) -> tuple[np.ndarray, np.ndarray]:
    """Screen the channels other than the recording's reference electrode, which is flat."""
    others = np.array([index for index in range(len(names)) if index != origin])
    if origin is not None:
        notes.tell(
            f"{names[origin]!r} is zero throughout, so it is taken for the recording's reference, "
            "and re-referencing makes it a node. If it is a dead electrode, use --exclude."
        )
    vitals = Vitals(*(values[:, others] for values in vitals))
    kept, nodes = screen(vitals, trials, chosen(names, others), notes)
    return kept, others[nodes]


def _info(
    names: list[str], positions: np.ndarray, sources: list[mne.Info], cut: Cut, band_pass: bool
) -> mne.Info:
    """Describe the trials' channels and filters, and keep the recording's own description."""
    low, high = (cut.fmin, cut.fmax) if band_pass else stated_passband(sources)
    header = {"highpass": float(low), "lowpass": min(float(high), cut.sfreq / 2)}
    info = mne.Info({**mne.create_info(names, cut.sfreq, "eeg"), **header})
    info["description"] = sources[0]["description"]
    set_positions(info, names, positions)
    return info


def _assemble(
    data: np.ndarray, info: mne.Info, table: pd.DataFrame, order: list[str], cut: Cut
) -> mne.EpochsArray:
    samples = np.rint(table["onset"].to_numpy() * cut.sfreq).astype(int)
    restarts = (np.diff(samples, prepend=-1) <= 0) & (table["run"].diff().fillna(0) != 0).to_numpy()
    samples += np.cumsum(restarts) * (samples.max() + cut.n_times)
    rank = np.arange(len(samples))
    samples = np.maximum.accumulate(samples - rank) + rank  # MNE wants them all different
    event_id = {name: code for code, name in enumerate(order, 1)}
    events = np.column_stack([samples, 0 * rank, table["condition"].map(event_id)])
    return mne.EpochsArray(data, info, events, cut.tmin, event_id, metadata=table, verbose="error")
