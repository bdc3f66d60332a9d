import os
from functools import partial

from eegcpgm.analysis.options import Options
from eegcpgm.cohort.execution import on_joblib
from eegcpgm.cohort.sources import Subject
from eegcpgm.cohort.worker import Task


def test_a_worker_that_dies_fails_its_own_subject_only(tmp_path):
    asked = {"montage": None}, Options(), 9
    readers = {"dies": partial(os._exit, 1), "raises": partial(int, "x")}
    tasks = [
        Task(Subject(name, list, read), [], tmp_path, *asked) for name, read in readers.items()
    ]
    errors = {status.name: status.error for status in on_joblib(tasks, 2)}
    assert "TerminatedWorkerError" in errors["dies"] and "invalid literal" in errors["raises"]
