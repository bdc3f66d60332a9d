"""The cohort command."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from eegcpgm.cli.flags import Flags, with_flags
from eegcpgm.cli.loading import importing
from eegcpgm.cli.options import DATASETS, RUNNING, DataDir, Jobs, Out
from eegcpgm.cli.printing import conclude, say

_MOST_NAMED = 3  # subjects in the same state


@with_flags
def cohort(
    *,
    bids_root: Annotated[Path | None, Argument(help="A BIDS folder.")] = None,
    out: Out,
    task: Annotated[
        str | None,
        Option(metavar="A,B", help="The BIDS tasks. With --fixed-length, each is a condition."),
    ] = None,
    by: Annotated[
        str | None,
        Option(metavar="COLUMN", help="Test this column of participants.tsv: groups, or a number."),
    ] = None,
    covariates: Annotated[
        str | None, Option(metavar="A,B", help="Adjust that test for these columns.")
    ] = None,
    session: Annotated[
        str | None,
        Option(metavar="A,B", help="The BIDS sessions, each a condition. By default, all pooled."),
    ] = None,
    variant: Annotated[
        str | None,
        Option(metavar="A,B", help="Which version of a recording, as in desc-preproc or .edf."),
    ] = None,
    subjects: Annotated[str | None, Option(metavar="A,B", help="By default all.")] = None,
    dataset: Annotated[
        str | None,
        Option(
            metavar="NAME", help="bciciv1, physionet or a MOABB class.", rich_help_panel=DATASETS
        ),
    ] = None,
    runs: Annotated[
        str | None, Option(help="PhysioNet's runs; by default 4,8,12.", rich_help_panel=DATASETS)
    ] = None,
    data_dir: DataDir = None,
    accept_terms: Annotated[
        bool,
        Option(
            "--accept-terms", help="Accept a MOABB dataset's licence.", rich_help_panel=DATASETS
        ),
    ] = False,
    jobs: Jobs = -1,
    scheduler: Annotated[
        str | None,
        Option(metavar="ADDRESS", help="Use this Dask cluster.", rich_help_panel=RUNNING),
    ] = None,
    flags: Flags,
) -> None:
    """Analyse many subjects, and test the group. Run it again to resume."""
    with importing():
        from eegcpgm.workflows.cohort import analyze_cohort

    states: list[str] = []
    try:
        result = analyze_cohort(
            bids_root,
            out,
            task=task,
            session=session,
            variant=variant,
            subjects=subjects,
            by=by,
            covariates=covariates,
            dataset=dataset,
            runs=runs,
            data_dir=data_dir,
            accept_terms=accept_terms,
            n_jobs=-1 if jobs is None else jobs,
            scheduler=scheduler,
            progress=states.append,
            **flags.arguments(),
        )
    finally:
        _say_states(states)
    say("Any notices on single subjects are in the report.")
    conclude(result.summary["opening"], out / "report.html", result.summary["messages"])
    if result.errors:
        raise ValueError(
            f"{len(result.errors)} of {len(result.summary['subjects'])} subjects failed; the "
            "others' results are complete. Mend the causes above and run the same command, which "
            "redoes only those."
        )
    wants_cortex = flags.cortex or flags.nodes or flags.forward or flags.n_networks != "auto"
    if wants_cortex and not result.summary["cortex"]:
        raise ValueError("--cortex could not be done for the group; the report's notices say why.")


def _say_states(lines: list[str]) -> None:
    """Print lines such as "Subject 01: analysed.", or count them where many end alike."""
    by_state: dict[str, list[str]] = {}
    for line in lines:
        by_state.setdefault(line.partition(": ")[2], []).append(line)
    for state, alike in by_state.items():
        say("\n".join(alike) if len(alike) <= _MOST_NAMED else f"{len(alike)} subjects: {state}")
