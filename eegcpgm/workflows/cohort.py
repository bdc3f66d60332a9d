"""Analyse every subject, then the group."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from eegcpgm._checks import quoted
from eegcpgm._notes import Notes
from eegcpgm._parallel import check_jobs, track
from eegcpgm.cohort.moabb import moabb_subjects
from eegcpgm.cohort.participants import read_participants
from eegcpgm.cohort.result import Cohort, read_cohort
from eegcpgm.cohort.sources import (
    OWN_DATASETS,
    Subject,
    bids_subjects,
    chosen_subjects,
    dataset_subjects,
    require_markers,
)
from eegcpgm.cohort.storage import subject_folder
from eegcpgm.io.results import check_writable
from eegcpgm.workflows import execution
from eegcpgm.workflows.config import Config
from eegcpgm.workflows.group import run_group
from eegcpgm.workflows.worker import Status, Task, failure

Listed = str | int | Sequence[str | int] | None


def analyze_cohort(
    bids_root: str | Path | None = None,
    out: str | Path = "out/cohort",
    *,
    task: Listed = None,
    session: Listed = None,
    variant: Listed = None,
    subjects: Listed = None,
    by: str | None = None,
    covariates: Listed = None,
    dataset: str | None = None,
    runs: Listed = None,
    data_dir: str | Path | None = None,
    accept_terms: bool = False,
    n_jobs: int = -1,
    scheduler: str | None = None,
    progress: bool | Callable[[str], None] = False,
    **options: Any,
) -> Cohort:
    """Analyse many subjects, test the group, and write the reports. Call it again to resume.

    A subject that fails stops no other; it is warned of, and named in ``errors``.

    Parameters
    ----------
    bids_root : path-like | None
        A BIDS folder; or None, with `dataset`.
    out : path-like
        The folder for the results.
    task, session : str | list of str | None
        Those to use, as a list or parted by commas. With ``fixed_length``, each of several is
        a condition. With markers, tasks are pooled, and named sessions are kept apart.
    variant : str | list of str | None
        Where a recording has several versions, the parts of the name that choose one, such as
        "desc-preproc", "proc-none", "epo" or ".edf".
    subjects : str | list of str | None
        None takes them all.
    by : str | None
        A column of participants.tsv to test: two groups, more, or a number.
    covariates : str | list of str | None
        Other columns, of numbers or categories, to adjust that test for.
    dataset : str | None
        "bciciv1", "physionet", or a MOABB motor imagery dataset's class.
    runs : str | list of int | None
        PhysioNet's runs, 1 to 14. The default is 4, 8 and 12, of the imagined hands; 3, 7 and 11
        have the moved ones.
    data_dir : path-like | None
        Where one of the first two is, or is downloaded to.
    accept_terms : bool
        Accepts the licence of a MOABB dataset that asks for it.
    n_jobs : int
        Parallel workers; -1 uses every core. It changes no result.
    scheduler : str | None
        The address of a Dask cluster to use instead.
    progress : bool | callable
        Whether to show a progress bar and print each subject's state; or what to print with.
    **options
        Any of `make_epochs` and `analyze`, such as ``conditions``, ``fixed_length``, ``clean``
        and ``method``; ``n_permutations``; ``sfreq``; ``cortex=True``, ``nodes``,
        ``n_networks`` and ``forward`` for `find_communities`; and ``figures`` for `write_report`.

    Returns
    -------
    cohort : Cohort

    Examples
    --------
    >>> from pathlib import Path
    >>> import eegcpgm
    >>> for subject in (1, 2):  # a BIDS folder of two simulated subjects
    ...     raw, _ = eegcpgm.datasets.simulate_session(n_trials=4, random_state=subject)
    ...     folder = Path(f"simulated/sub-{subject}/eeg")
    ...     folder.mkdir(parents=True, exist_ok=True)
    ...     _ = raw.save(folder / f"sub-{subject}_task-a_eeg.fif", overwrite=True, verbose="error")
    >>> eegcpgm.analyze_cohort("simulated", "out/cohort", conditions=["rest", "right"], n_jobs=1)
    <Cohort | 2 subjects, 59 channels (rest, right)>
    """
    if (bids_root is None) == (dataset is None):
        raise ValueError("Give either a BIDS folder or --dataset.")
    task, session, subjects, covariates = map(_as_list, (task, session, subjects, covariates))
    variant, runs = _as_list(variant), _as_list(runs)
    if covariates and not by:
        raise ValueError("--covariates adjust the test of --by. Name the column to test with it.")
    if dataset and (by or task or session or variant):
        raise ValueError("--by, --task, --session and --variant need a BIDS folder, not --dataset.")
    if runs and str(dataset).lower() != "physionet":
        raise ValueError("--runs applies to --dataset physionet only.")
    if options.get("kinds"):
        raise ValueError("kinds numbers the components of one subject, so a cohort cannot take it.")
    config, notes, out = Config.of(**options), Notes(), Path(out).expanduser()
    root, data_dir = (path and Path(path).expanduser() for path in (bids_root, data_dir))
    check_jobs(n_jobs)
    check_writable(out)
    cutting = config.cutting
    if isinstance(root, Path):
        found, cutting = bids_subjects(
            root, task, session, cutting, config.sfreq, notes, wanted=subjects, variant=variant
        )
    elif str(dataset).lower() in OWN_DATASETS:
        found = dataset_subjects(str(dataset).lower(), data_dir or None, runs)
    else:
        found, cutting = moabb_subjects(
            str(dataset), data_dir or None, accept_terms, cutting, config.options.window, out
        )
    found, config = chosen_subjects(found, subjects), replace(config, cutting=cutting)
    config.check_span(is_continuous=dataset is not None)
    participants = None
    if by and isinstance(root, Path):
        participants = read_participants(root, by, covariates, notes)
        participants.model([subject.name for subject in found])  # fail before the long work
    if isinstance(cutting["conditions"], dict):
        require_markers(found, cutting["conditions"])

    statuses = _run_subjects(found, config, out, n_jobs, scheduler, bool(progress))
    for name, state, error, _ in statuses if progress else ():
        (progress if callable(progress) else print)(f"Subject {name}: {state}. {error}".strip())
    failed = [f"{status.name}: {status.error}" for status in statuses if status.error]
    if len(failed) == len(statuses):
        raise ValueError(f"No subject could be analysed. The first, subject {failed[0]}")
    if failed and not progress:
        Notes().warn(f"{len(failed)} of {len(statuses)} subjects failed: {quoted(failed, 3)}")
    chosen = {
        "task": task,
        "session": session,
        "variant": variant,
        "runs": runs,
        "subjects": subjects,
        "by": by,
        "covariates": covariates,
    }
    source = {
        "bids_root": root,
        "dataset": dataset,
        "data_dir": data_dir,
        "accept_terms": accept_terms,
    }
    toml = config.toml(
        "cohort", **{key: value for key, value in (source | chosen).items() if value}
    )
    run_group(statuses, config, participants, root or None, out, notes, toml)
    return read_cohort(out)


def _as_list(names: Listed) -> list[str]:
    if names is None:
        return []
    items = str(names).split(",") if isinstance(names, str | int) else names
    return list(dict.fromkeys(filter(None, (str(item).strip() for item in items))))


def _run_subjects(
    subjects: Sequence[Subject],
    config: Config,
    out: Path,
    n_jobs: int,
    scheduler: str | None,
    progress: bool,
) -> list[Status]:
    """Bring each subject's result up to date, and give the statuses in the subjects' order."""
    tasks, statuses = [], {}
    for subject in subjects:
        try:  # here, so that workers never download the same archive at once
            checksums = subject.checksums and subject.checksums()
            tasks.append(Task(subject, checksums, subject_folder(out, subject.name), config))
        except Exception as error:
            statuses[subject.name] = failure(subject.name, error)
    ended = execution.on_dask(tasks, scheduler) if scheduler else execution.on_joblib(tasks, n_jobs)
    for status in track(ended, len(tasks), "Subjects" if progress else None):
        statuses[status.name] = status
    return [statuses[subject.name] for subject in subjects]
