"""Say how a run of PhysioNet's motor imagery dataset departs from the others."""

import re
from pathlib import Path

import mne
import numpy as np

from eegcpgm._notes import Notes
from eegcpgm.io.recordings.loading import Recording

_NAME = re.compile(r"S(\d{3})R(\d{2})\.edf", re.I)
_SFREQ, _PERIOD, _N_TASKS = 160, 4.1, 15
_DISTRUSTED = (89, 104)


def warn_if_irregular(path: Path, raw: Recording, notes: Notes) -> None:
    """Compare a file of the dataset, known by its name and its cap, with a usual run."""
    match = _NAME.fullmatch(path.name)
    if not match or not isinstance(raw, mne.io.BaseRaw) or raw.ch_names[0] != "Fc5.":
        return
    subject, run = map(int, match.groups())
    names, durations = raw.annotations.description, raw.annotations.duration
    rests, tasks = names == "T0", (names == "T1") | (names == "T2")
    faults = []
    if raw.info["sfreq"] != _SFREQ:
        faults.append(f"it is sampled at {raw.info['sfreq']:g} Hz, not {_SFREQ}")
    if run > 2:
        for what, which in (("rest", rests), ("task", tasks)):
            if which.any() and abs((usual := np.median(durations[which])) - _PERIOD) > 0.2:
                faults.append(f"its {what} periods last {usual:.1f} s, not {_PERIOD}")
        if tasks.sum() != _N_TASKS:
            faults.append(f"it has {tasks.sum()} task trials, not {_N_TASKS}")
    elif tasks.any():
        faults.append("it has task markers, though it is a baseline")
    if subject in _DISTRUSTED:
        faults.append(f"other studies often leave subject {subject} out, for faulty markers")
    if faults:
        notes.warn(
            f"{path.name} is one of PhysioNet's irregular runs: {'; '.join(faults)}. Check that "
            "the trials fit the periods (--tmax), or leave the subject out of a group."
        )
