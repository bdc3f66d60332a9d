"""The cohort command."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from eegcpgm.cli.flags import Flags, with_flags
from eegcpgm.cli.options import DataDir, Jobs, Out, parse_list
from eegcpgm.cli.printing import conclude, say


@with_flags
def cohort(
    *,
    bids_root: Annotated[Path | None, Argument(help="A BIDS folder.")] = None,
    out: Out,
    dataset: Annotated[
        str | None, Option(metavar="NAME", help="bciciv1, physionet or a MOABB dataset's class.")
    ] = None,
    data_dir: DataDir = None,
    subjects: Annotated[str | None, Option(metavar="A,B", help="By default all.")] = None,
    task: Annotated[str | None, Option(help="The BIDS task, if there are several.")] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Send the subjects to this Dask cluster.")
    ] = None,
    jobs: Jobs = -1,
    flags: Flags,
) -> None:
    """Analyse many subjects, and test the group. Run it again to resume."""
    if (bids_root is None) == (dataset is None):
        raise ValueError("Give either a BIDS folder or --dataset.")
    from dataclasses import replace

    from eegcpgm._checks import check_option
    from eegcpgm.cohort.report import group_findings
    from eegcpgm.cohort.run import run_group, run_subjects
    from eegcpgm.cohort.sources import bids_subjects, dataset_subjects
    from eegcpgm.io.results import check_writable

    if flags.montage and Path(flags.montage).is_file():  # workers may start elsewhere
        flags = replace(flags, montage=str(Path(flags.montage).resolve()))
    asked = flags.for_make_epochs(), flags.for_analyze(), flags.n_permutations
    check_writable(out)
    if bids_root:
        found = bids_subjects(bids_root, task, flags.montage)
    else:
        found = dataset_subjects(str(dataset), data_dir)
    if wanted := [name.removeprefix("sub-") for name in parse_list(subjects) or ()]:
        for name in wanted:
            check_option("Each of --subjects", name, [subject.name for subject in found])
        found = [subject for subject in found if subject.name in wanted]

    statuses = run_subjects(found, *asked, out, jobs, scheduler)
    for name, state, error in statuses:
        say(f"Subject {name}: {state}. {error}".strip())
    conclude(group_findings(run_group(statuses, *asked, out)), out / "report.html")
    if n_failed := sum(bool(status.error) for status in statuses):
        raise ValueError(
            f"{n_failed} of {len(statuses)} subjects failed; the others' results are complete. "
            "Mend the causes above and run the same command, which redoes only those."
        )
