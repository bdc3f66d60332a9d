"""BCI Competition IV dataset 1, for MOABB's paradigms and evaluations."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import mne
from moabb.datasets.base import BaseDataset, CacheConfig
from moabb.datasets.preprocessing import RawToEvents
from sklearn.pipeline import Pipeline

from eegcpgm._checks import quoted
from eegcpgm.datasets.bciciv1 import (
    FOOT_SUBJECTS,
    SUBJECTS,
    load_bciciv1,
    subject_files,
    subject_letter,
)
from eegcpgm.io.recordings.bciciv1 import TRIAL_SECONDS

_EVENTS = {"left": "left_hand", "right": "right_hand", "foot": "feet", "rest": "rest"}


class BCICIV1(BaseDataset):
    """BCI Competition IV dataset 1: two imagined movements, 59 channels, 100 Hz.

    Subjects 1 to 7 are a to g. Subjects 1 and 6 imagined "left_hand" and "feet", the others
    "left_hand" and "right_hand"; 3, 4 and 5 are artificial. For ``LeftRightImagery`` on real
    people, use ``BCICIV1(subjects=[2, 7])``.

    Please cite Blankertz, Dornhege, Krauledat, Müller and Curio, NeuroImage 37(2), 2007.

    Parameters
    ----------
    data_dir : path-like | None
        Searched for a copy before ./data and MNE's data folder, subfolders and zip archives
        included. A download goes to the first of the three.
    subjects : list of int | None
        None takes all seven.
    rest : bool
        Adds the event "rest": the 4 s before each cue of the second class.
    true_labels : path-like | None
        The evaluation recordings' true labels: their zip archive, or a folder to search before
        they are downloaded. Adds the session "1test" to "0train". Its trials are the first 4 s
        of each period that lasts so long. The dataset's ``code`` is then "BCICIV1-Eval", so that
        MOABB caches it apart.

    Examples
    --------
    >>> import eegcpgm
    >>> dataset = eegcpgm.datasets.BCICIV1(subjects=[2, 7])
    >>> dataset.subject_list
    [2, 7]
    >>> sessions = dataset.get_data()  # doctest: +SKIP
    """

    def __init__(
        self,
        data_dir: str | Path | None = None,
        *,
        subjects: Sequence[int] | None = None,
        rest: bool = False,
        true_labels: str | Path | None = None,
    ) -> None:
        labels = Path(true_labels or ".").expanduser()
        if not (labels.is_dir() or (labels.suffix.lower() == ".zip" and labels.is_file())):
            raise NotADirectoryError(
                "true_labels must be the folder of the *_true_y.mat files, or their zip archive; "
                f"got {true_labels}."
            )
        self.data_dir, self.rest, self.true_labels = data_dir, rest, true_labels
        self._sessions: dict[str, dict[str, Any]] = {"0train": {}}
        if true_labels is not None:
            self._sessions["1test"] = {"recording": "eval", "true_labels": true_labels}
        names = [name for name in _EVENTS.values() if rest or name != "rest"]
        super().__init__(
            subjects=list(range(1, len(SUBJECTS) + 1)),
            sessions_per_subject=len(self._sessions),
            events={name: code for code, name in enumerate(names, 1)},
            # MOABB's caches, of data and of scores, know a dataset by its code alone.
            code="BCICIV1" if true_labels is None else "BCICIV1-Eval",
            interval=[0, TRIAL_SECONDS],
            paradigm="imagery",
            doi="10.1016/j.neuroimage.2007.01.051",
            selected_subjects=subjects,
        )

    def get_data(
        self,
        subjects: list[int] | None = None,
        cache_config: CacheConfig | dict[str, object] | None = None,
        process_pipeline: Pipeline | None = None,
        n_jobs: int = 1,
    ) -> dict[int, dict[str, dict[str, mne.io.BaseRaw]]]:
        """Load subjects as MOABB does, but refuse one that a paradigm would leave one class.

        A paradigm's ``return_raws=True`` cuts no trials, so that cannot be checked.

        Parameters
        ----------
        subjects : list of int | None
            None takes all of the dataset's.
        cache_config : CacheConfig | dict | None
            MOABB's settings for caching the loaded data.
        process_pipeline : sklearn.pipeline.Pipeline | None
            What a paradigm does to each recording. None gives them as they are.
        n_jobs : int
            Parallel workers.
        """
        wanted = _wanted_events(process_pipeline)
        for subject in self.subject_list if subjects is None else subjects:
            letter = subject_letter(subject)
            classes = ["left_hand", "feet" if letter in FOOT_SUBJECTS else "right_hand"]
            if len(wanted & {*classes, "rest"}) < min(2, len(wanted)):
                raise ValueError(
                    f"Subject {subject} ({letter}) imagined {' and '.join(classes)}, but the "
                    f"paradigm asks for {quoted(sorted(wanted))}. Subjects 1 and 6 have feet, "
                    "and the others right_hand: choose with BCICIV1(subjects=[...]), or use "
                    "MotorImagery(), which takes each subject's own two classes."
                )
        return super().get_data(subjects, cache_config, process_pipeline, n_jobs)

    def data_path(
        self,
        subject: int,
        path: str | Path | None = None,
        force_update: bool = False,
        update_path: bool | None = None,
        verbose: bool | str | int | None = None,
    ) -> list[Path]:
        """Find or download a subject's files. MNE's settings are never updated.

        Parameters
        ----------
        subject : int
            1 to 7.
        path : path-like | None
            Replaces `data_dir`.
        force_update : bool
            Must be False, since a copy may have been fetched by hand.
        update_path, verbose : object
            Ignored; MOABB passes them.
        """
        if force_update:
            raise ValueError(
                "force_update could overwrite a copy that was fetched by hand. Delete the files "
                "that data_path() lists, and their archive, to download them again."
            )
        return [
            file
            for options in self._sessions.values()
            for file in subject_files(subject, path or self.data_dir, **options)
        ]

    def _get_single_subject_data(self, subject: int) -> dict[str, dict[str, mne.io.BaseRaw]]:
        sessions = {}
        for session, options in self._sessions.items():
            raw = load_bciciv1(subject, self.data_dir, **options)
            markers = raw.annotations
            markers.rename({old: new for old, new in _EVENTS.items() if old in markers.description})
            whole = markers.duration > TRIAL_SECONDS - 0.5 / raw.info["sfreq"]
            sessions[session] = {"0": raw.set_annotations(markers[whole])}
        return sessions


def _wanted_events(step: object) -> set[str]:
    """Find the events that a paradigm's pipeline, or a step of it, cuts trials at."""
    if isinstance(step, RawToEvents):
        return set(step.event_id)
    inner = getattr(step, "steps", None) or getattr(step, "transformers", [])
    return {event for _, part in inner for event in _wanted_events(part)}
