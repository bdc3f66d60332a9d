"""Name the suspect electrodes and trials, or leave them out."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import mne
import numpy as np

from eegcpgm._notes import Notes, Topic
from eegcpgm.preprocessing.channels import require_channels
from eegcpgm.preprocessing.faults import CLEANED, Reader, Trial, drop_trial
from eegcpgm.preprocessing.metadata import SUSPECT, is_ours
from eegcpgm.preprocessing.noise import find_noise

_REMEDY = "They are kept; --clean (clean=True in Python) leaves them out."


class Suspects(NamedTuple):
    """What is seen in channels, by name, and in trials."""

    channels: dict[str, str]
    trials: dict[Trial, str]

    def rows(self, trials: Sequence[Trial]) -> dict[int, str]:
        """Give what is seen in `trials`, by their index."""
        return {row: self.trials[trial] for row, trial in enumerate(trials) if trial in self.trials}


def find_suspects(
    read: Reader, trials: Sequence[Trial], names: Sequence[str], *, only_gross: bool = False
) -> Suspects:
    """Examine the trials that `read` gives."""
    runs, onsets = np.array([(trial.run, trial.onset) for trial in trials]).T
    channels, rows = find_noise(read, runs, onsets, only_gross=only_gross)
    return Suspects(
        {names[index]: why for index, why in channels.items()},
        {trials[row]: why for row, why in rows.items()},
    )


def name_suspects(suspects: Suspects, trials: Sequence[Trial], notes: Notes) -> None:
    """Tell of the suspects. A suspicion is no fault, so it raises no warning."""
    if suspects.channels:
        notes.tell(f"Suspect electrodes: {_channels_in_words(suspects)}. {_REMEDY}", Topic.SUSPECTS)
    rows, by_reason = suspects.rows(trials), defaultdict(list)
    for row, why in rows.items():
        by_reason[why].append(f"{row} (run {trials[row].run}, {trials[row].onset:.1f} s)")
    if by_reason:
        listed = " ".join(f"With {why}: {', '.join(found)}." for why, found in by_reason.items())
        notes.tell(
            f"Suspect trials, counted from 0: {len(rows)} of {len(trials)} seem to hold "
            f"an artefact. {listed} {_REMEDY}",
            Topic.SUSPECTS,
        )


def drop_suspects(
    suspects: Suspects, trials: Sequence[Trial], names: Sequence[str], notes: Notes
) -> tuple[np.ndarray, np.ndarray]:
    """Record that the suspects are left out, and give the other trials and channels."""
    notes.preprocessing["clean"] = True
    notes.retract(Topic.SUSPECTS)
    notes.dropped_channels |= {name: f"noisy: {why}" for name, why in suspects.channels.items()}
    rows = suspects.rows(trials)
    for row, why in rows.items():
        drop_trial(trials[row], CLEANED + why, notes)
    if suspects.channels:
        notes.tell(f"Cleaning left out noisy electrodes: {_channels_in_words(suspects)}.")
    if rows:
        counts = Counter(trials[row].condition for row in rows)
        totals = Counter(trial.condition for trial in trials)
        shares = ", ".join(f"{counts[name]} of {n} in {name!r}" for name, n in totals.items())
        notes.tell(f"Cleaning left out trials with artefacts: {shares}.")
    nodes = np.flatnonzero([name not in suspects.channels for name in names])
    require_channels(len(nodes), notes)
    return np.delete(np.arange(len(trials)), list(rows)), nodes


def marked_suspects(
    epochs: mne.BaseEpochs, rows: list[int], trials: Sequence[Trial]
) -> dict[Trial, str] | None:
    """Read the column in which `make_epochs` says what it saw in `rows`; None if there is none."""
    if not is_ours(epochs.metadata):
        return None
    marks = zip(trials, epochs.metadata[SUSPECT].iloc[rows], strict=True)
    return {trial: why for trial, why in marks if why}


def _channels_in_words(suspects: Suspects) -> str:
    return ", ".join(f"{name!r} ({why})" for name, why in suspects.channels.items())
