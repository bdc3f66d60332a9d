"""Bring the runs of one subject to the same channels."""

from collections.abc import Sequence
from typing import NamedTuple

import mne
import numpy as np

from eegcpgm._checks import quoted
from eegcpgm._notes import Notes
from eegcpgm.io.recordings.channels import bipolar_channels, clean_names
from eegcpgm.io.recordings.reader import Recording
from eegcpgm.io.recordings.versions import require_one_version
from eegcpgm.preprocessing.channels import Names, choose_channels
from eegcpgm.preprocessing.metadata import original_indices
from eegcpgm.preprocessing.repeats import distinct_raws, repeated_epochs, some_epochs


class Given(NamedTuple):
    """Where the caller has an epoch."""

    row: tuple[int, int]  # the item of the list of Epochs, and the row in that
    original_index: int
    repeats: list[int]  # the original indices of the epochs that are left out for it


class Runs(NamedTuple):
    """Runs, and the channels that all of them have."""

    recordings: list[Recording]
    names: list[str]
    picks: list[list[int]]  # where each run keeps those channels
    notes: Notes
    labels: list[str] | None = None  # each run's condition, if they were given so
    given: Sequence[list[Given]] = ()  # for each epoch of each run


def _loaded(recording: Recording, notes: Notes) -> Recording:
    """Load Epochs into a copy, since loading drops bad epochs in place."""
    if isinstance(recording, mne.io.BaseRaw) or recording.preload:
        return recording
    with mne.use_log_level("error"):
        loaded = recording.copy().load_data()
    if lost := len(recording.events) - len(loaded.events):
        notes.warn(f"MNE dropped {lost} epochs on loading; see the drop_log of the Epochs.")
    return loaded


def prepared(recording: Recording, picks: list[int], notes: Notes) -> tuple[Recording, list[int]]:
    """Give a recording with the samples that MNE would use, and where it now keeps `picks`.

    Projectors that wait to be applied are applied, to a copy.
    """
    recording, names = _loaded(recording, notes), [recording.ch_names[index] for index in picks]
    projectors = [
        p["desc"]
        for p in recording.info["projs"]
        if not p["active"] and set(p["data"]["col_names"]) & set(names)
    ]
    if not projectors:
        return recording, picks
    notes.tell(f"Applied the projectors that the data held unapplied: {quoted(projectors)}.")
    # Channels that take no part are left out first, since a NaN in one would spread to all.
    involved = {name for p in recording.info["projs"] for name in p["data"]["col_names"]}
    needed = set(names) | (involved - set(recording.info["bads"]))
    with mne.use_log_level("error"):
        copy = recording.copy().pick(
            [i for i, name in enumerate(recording.ch_names) if name in needed]
        )
        copy.load_data().apply_proj()
    return copy, [copy.ch_names.index(name) for name in names]


def _derived(info: mne.Info, names: list[str]) -> dict[str, str]:
    """Find what is no scalp potential at a common reference, before make_epochs calls it EEG."""
    pairs = bipolar_channels(info, Notes.of(info).renamed_channels)
    return {
        name: "bipolar" if own in pairs and kind == "eeg" else kind
        for name, own, kind in zip(names, info.ch_names, info.get_channel_types(), strict=True)
        if own in pairs or kind in ("csd", "ecog", "seeg", "dbs", "mag", "grad")
    }


def _distinct_epochs(given: Sequence[mne.BaseEpochs], loaded: Runs) -> Runs:
    """Leave out the epochs that repeat another, and keep track of the rows of the `given`."""
    found = {}
    for item, indices in enumerate(original_indices(given)):
        rows = np.isin(given[item].selection, loaded.recordings[item].selection)  # MNE may reject
        for now, row in enumerate(np.flatnonzero(rows).tolist()):
            found[item, now] = Given((item, row), indices[row], [])
    for repeat, used in repeated_epochs(loaded.recordings, loaded.picks, loaded.notes).items():
        found[used].repeats.append(found.pop(repeat).original_index)
    recordings, picks, places = [], [], []
    for item, epochs in enumerate(loaded.recordings):
        if (kept := [row for row in range(len(epochs)) if (item, row) in found]) or not len(epochs):
            recordings.append(some_epochs(epochs, kept))
            picks.append(loaded.picks[item])
            places.append([found[item, row] for row in kept])
    return loaded._replace(recordings=recordings, picks=picks, given=places)


def align_runs(
    source: Recording | Sequence[Recording],
    picks: Names,
    exclude: Names,
    respell: bool,
    labels: Sequence[str] | None = None,
    *,
    keep_repeats: bool = False,
) -> Runs:
    """Match the channels of one recording or several by name, in the first one's order.

    Samples that several runs or epochs hold are kept once, unless `keep_repeats`. `labels` are the
    conditions of runs that are tiled with trials; None means that markers give the trials.
    """
    given: Sequence[Recording] = source if isinstance(source, list | tuple) else [source]
    if (
        not any(
            all(isinstance(run, kind) for run in given) for kind in (mne.io.BaseRaw, mne.BaseEpochs)
        )
        or not given
    ):
        raise TypeError(
            "Expected an mne Raw or Epochs, or a list of one kind; got "
            f"{quoted(type(run).__name__ for run in given) or 'an empty list'}. "
            "Read a file with read_recording()."
        )
    notes = Notes()
    for run in given:
        notes.merge(Notes.of(run.info))
    require_one_version(file["file"] for file in notes.inputs)
    places = []
    for run in given:
        names = clean_names(run.ch_names) if respell else run.ch_names
        notes.renamed_channels |= {a: b for a, b in zip(run.ch_names, names, strict=True) if a != b}
        places.append({names[i]: i for i in choose_channels(run.info, picks, exclude, notes)})
    shared = [name for name in places[0] if all(name in place for place in places)]
    if 2 * len(shared) < min(map(len, places)) or len(shared) < 2:
        raise ValueError(
            f"The runs share only {len(shared)} channels, so they seem to come from different "
            f"caps: the first has {quoted(places[0], 6)}, the last {quoted(places[-1], 6)}. "
            "Analyse them apart, or name the shared channels with --picks."
        )
    if lost := list(dict.fromkeys(n for place in places for n in place if n not in shared)):
        notes.dropped_channels = dict.fromkeys(lost, "missing from a run") | notes.dropped_channels
        notes.warn(
            f"Runs are aligned by name. Not usable in every run, so dropped: {quoted(lost)}."
        )
    chosen = [[place[name] for name in shared] for place in places]
    if any(np.any(np.diff(indices) < 0) for indices in chosen):
        notes.warn("The runs order their channels differently, and are aligned by name.")
    for run, indices in zip(given, chosen, strict=True):
        is_whole = indices == list(range(len(run.ch_names)))  # copying an Info is slow
        info = run.info if is_whole else mne.pick_info(run.info, indices)
        if derived := _derived(info, shared):
            earlier = notes.preprocessing.get("derived_channels", {})
            notes.preprocessing["derived_channels"] = earlier | derived
    ready = [prepared(run, indices, notes) for run, indices in zip(given, chosen, strict=True)]
    runs, chosen = [run for run, _ in ready], [indices for _, indices in ready]
    named = [] if labels is None or isinstance(labels, str) else list(map(str, labels))
    named = named if len(named) == len(runs) else []
    if keep_repeats or (len(runs) == 1 and isinstance(runs[0], mne.io.BaseRaw)):
        return Runs(runs, shared, chosen, notes)
    if isinstance(runs[0], mne.BaseEpochs):
        return _distinct_epochs(given, Runs(runs, shared, chosen, notes))
    kept = distinct_raws(runs, chosen, None if labels is None else named or [""] * len(runs), notes)
    named = [name for index, name in enumerate(named) if index in kept]
    return Runs(list(kept.values()), shared, [chosen[i] for i in kept], notes, named or None)
