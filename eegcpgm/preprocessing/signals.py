"""The trials and channels of any Epochs that can be analysed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import mne
import numpy as np
import pandas as pd

from eegcpgm._checks import MAX_TRIALS, check_limit
from eegcpgm._notes import Notes, Topic
from eegcpgm.io.recordings.positions import Montage, find_positions, stored_positions
from eegcpgm.measures.spectrum import Psd, fine_spectra, spectral_measures, spectral_table
from eegcpgm.preprocessing.band import (
    passband_of,
    stated_passband,
    warn_if_empty,
    warn_if_filtered_out,
)
from eegcpgm.preprocessing.channels import warn_of_bridges
from eegcpgm.preprocessing.delays.align import delays_to_remove
from eegcpgm.preprocessing.delays.shift import advance
from eegcpgm.preprocessing.faults import (
    Trial,
    Vitals,
    chosen,
    epoch_vitals,
    present_or_warn,
    require_trials,
    screen,
    warn_of_dropped,
)
from eegcpgm.preprocessing.plan import usable_epochs, without_flaws
from eegcpgm.preprocessing.rank import lacking_signals
from eegcpgm.preprocessing.runs import Runs
from eegcpgm.preprocessing.suspects import (
    Suspects,
    drop_suspects,
    find_suspects,
    marked_suspects,
    name_suspects,
)
from eegcpgm.preprocessing.trials import require_names
from eegcpgm.spectra import Band, Passband, Piece, Spectra, trial_spectra


@dataclass(frozen=True)
class Design:
    """Which trials and channels there are, and where they come from."""

    origins: list[Trial]
    condition_names: list[str]
    ch_names: list[str]
    positions: np.ndarray
    notes: Notes

    @cached_property
    def conditions(self) -> np.ndarray:
        """Each trial's condition."""
        return np.array([trial.condition for trial in self.origins])

    @property
    def given_rows(self) -> list[tuple[int, int]]:
        """Each trial's item in the list of Epochs that this call was given, and its row in that.

        One Epochs object is item 0. A result that was read from a folder has none.
        """
        return [trial.given_row for trial in self.origins if trial.given_row]

    @property
    def by_condition(self) -> dict[str, np.ndarray]:
        """The trials of each condition."""
        return {name: np.flatnonzero(self.conditions == name) for name in self.condition_names}


@dataclass(frozen=True)
class Signals(Design):
    """Trials as views of the caller's samples or aligned copies, with their channels and rate."""

    views: list[tuple[np.ndarray, np.ndarray, float]]
    stated: Band  # what the recordings' filters leave, by their headers
    # The heart's, as `known_beats` gives them.
    beats: Mapping[tuple[int, int] | None, np.ndarray] = field(default_factory=dict)

    @classmethod
    def of(cls, design: Design, parts: Sequence[mne.BaseEpochs]) -> "Signals":
        """Take a design's trials and channels from other Epochs that have the same rows."""
        data = [part.get_data(copy=False) for part in parts]
        picks = [np.array(list(map(part.ch_names.index, design.ch_names))) for part in parts]
        views = [(data[k][row], picks[k], parts[k].info["sfreq"]) for k, row in design.given_rows]
        fields = {name: getattr(design, name) for name in Design.__dataclass_fields__}
        return cls(**fields, views=views, stated=stated_passband([part.info for part in parts]))

    def samples(self, row: int) -> Piece:
        """Copy one trial, shape (n_channels, n_times), and give its sampling rate."""
        data, picks, sfreq = self.views[row]
        return data[picks], sfreq

    @property
    def seconds(self) -> float:
        """The length of the shortest trial, to which all are cut."""
        return min(data.shape[1] / sfreq for data, _, sfreq in self.views)

    @cached_property
    def passband(self) -> Passband:
        """The frequencies that the trials hold."""
        return passband_of(self.samples, range(len(self.views)), self.stated)

    @cached_property
    def lacking(self) -> np.ndarray:
        """The filters of the signals that only some recordings hold; see `lacking_signals`."""
        return lacking_signals(self.samples, self.origins, self.notes)

    def spectra(self, bands: Sequence[Band], window: float | None = None) -> Spectra:
        """Transform every trial, whole or in windows, as `trial_spectra` does."""
        trials = [(data, sfreq) for data, _, sfreq in self.views]
        return trial_spectra(trials, bands, window, [picks for _, picks, _ in self.views])

    def measures(self, bands: Sequence[Band]) -> pd.DataFrame:
        """Give the electrodes' rows of measures.tsv, from Welch's spectra of the samples."""
        trials = [(data, sfreq) for data, _, sfreq in self.views]
        freqs, each = fine_spectra(trials, bands, [picks for _, picks, _ in self.views])
        power = np.array([(np.abs(windows) ** 2).mean(axis=0) for windows in each])
        means = np.array([power[rows].mean(axis=0) for rows in self.by_condition.values()])
        psd = Psd(means, freqs, np.array(self.passband.edges))
        done = self.notes.preprocessing
        is_laplacian = "csd" in (done.get("reference"), *done.get("derived_channels", {}).values())
        unit = "(uV/m^2)" if is_laplacian else "uV"
        names = self.condition_names
        return spectral_table(
            psd, spectral_measures(psd, bands), names, "scalp", self.ch_names, unit
        )

    def among(self, rows: np.ndarray, nodes: np.ndarray) -> "Signals":
        """Keep some trials and channels, and require a trial in each condition."""
        origins, views = chosen(self.origins, rows), chosen(self.views, rows)
        require_trials(self.condition_names, origins, self.notes)
        return replace(
            self,
            origins=origins,
            ch_names=chosen(self.ch_names, nodes),
            positions=self.positions[nodes],
            views=[(data, picks[nodes], sfreq) for data, picks, sfreq in views],
        )


def usable_signals(
    runs: Runs,
    montage: Montage,
    bands: Sequence[Band],
    check: Callable[[tuple[int, int, int], float], None],
    *,
    clean: bool = False,
    align: bool = True,
) -> Signals:
    """Screen Epochs for the trials and channels that hold a signal, and name suspects.

    `check` sees each run's (n_trials, n_channels, n_times) and sampling rate before any work.
    With `clean`, the suspects are left out. With `align`, the amplifier's delays are removed from
    the samples, if they show any; ``notes.delays`` says what was done.
    """
    notes, n_dropped = runs.notes, len(runs.notes.dropped_trials)
    check_limit("trials", n_trials := sum(map(len, runs.recordings)), MAX_TRIALS)
    if not n_trials:
        raise ValueError("The Epochs hold no trial; their drop_log says why.")
    known: dict[Trial, str] = {}
    views: list[tuple[np.ndarray, np.ndarray, float]] = []
    vitals, is_marked = [], True
    for epochs, picks in zip(runs.recordings, runs.picks, strict=True):
        check((n_trials, len(picks), len(epochs.times)), epochs.info["sfreq"])
    require_names(runs.recordings)
    origins, places = usable_epochs(runs)
    if not origins:
        require_trials([record["condition"] for record in notes.dropped_trials], origins, notes)
    late = delays_to_remove(without_flaws(runs), align)
    if notes.delays.status == "unmeasurable":
        notes.tell(notes.delays.caveat, Topic.DELAYS)
    for epochs, picks, rows in zip(runs.recordings, runs.picks, places, strict=True):
        sfreq = epochs.info["sfreq"]
        data = epochs.get_data(copy=False, verbose="error")
        if data.dtype.kind == "c":
            raise ValueError("The Epochs hold complex numbers. Pass the real signal.")
        data = [data[row] for row in rows]
        marked = marked_suspects(epochs, rows, origins[len(views) :][: len(rows)])
        known, is_marked = known | (marked or {}), is_marked and marked is not None
        if late.any():
            every = np.arange(len(picks))
            views += [(advance(trial[picks], late, sfreq), every, sfreq) for trial in data]
        else:
            views += [(trial, np.array(picks), sfreq) for trial in data]
        vitals += [epoch_vitals(trial[picks], epochs.info) for trial in data]
    listed = list(dict.fromkeys(name for epochs in runs.recordings for name in epochs.event_id))
    present = present_or_warn(listed, origins, notes)
    info = mne.pick_info(runs.recordings[0].info, runs.picks[0])
    positions = (
        stored_positions(info, notes) if montage is None else find_positions(info, montage, notes)
    )
    infos = [epochs.info for epochs in runs.recordings]
    signals = Signals(origins, present, runs.names, positions, notes, views, stated_passband(infos))

    signals = signals.among(*screen(Vitals.join(vitals), origins, runs.names, notes))
    warn_of_dropped(notes, n_dropped)
    stated = [band for band in bands if warn_if_filtered_out(infos, band, notes, notes.warn)]
    warn_if_empty(signals.samples, signals.origins, stated, notes)
    signals = _judged(signals, known, is_marked, clean)
    if not is_marked:  # or `make_epochs` has looked
        n_trials, names = len(signals.origins), signals.ch_names
        warn_of_bridges(lambda row: signals.samples(row)[0], n_trials, names, notes)
    return signals


def _judged(signals: Signals, known: dict[Trial, str], is_marked: bool, clean: bool) -> Signals:
    """Name the suspects that `make_epochs` has not, or leave out those of both.

    It judged its trials by all their frequencies, so those are searched only for gross damage.
    """
    trials, names, notes = signals.origins, signals.ch_names, signals.notes
    channels = {name: why for name, why in notes.suspect_channels.items() if name in names}
    found = find_suspects(signals.samples, trials, names, only_gross=is_marked)
    if clean:
        every = Suspects(found.channels | channels, found.trials | known)
        return signals.among(*drop_suspects(every, trials, names, notes))
    new = Suspects(
        {name: why for name, why in found.channels.items() if name not in channels},
        {trial: why for trial, why in found.trials.items() if trial not in known},
    )
    name_suspects(new, trials, notes)
    return signals
