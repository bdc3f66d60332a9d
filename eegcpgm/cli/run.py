"""The run command."""

from contextlib import nullcontext
from functools import partial
from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from eegcpgm.cli.flags import Flags, with_flags
from eegcpgm.cli.loading import importing
from eegcpgm.cli.options import DATASETS, DataDir, Jobs, Out, parse_kinds
from eegcpgm.cli.printing import conclude, say

if TYPE_CHECKING:
    from eegcpgm.io.recordings.reader import Recording
    from eegcpgm.scalp.analysis import Analysis
    from eegcpgm.scalp.summary import Summary


@with_flags
def run(
    *,
    files: Annotated[
        list[Path] | None, Argument(metavar="FILE", help="The runs of one subject.")
    ] = None,
    out: Out,
    dataset: Annotated[
        str | None,
        Option(metavar="bciciv1|physionet", help="Instead of files.", rich_help_panel=DATASETS),
    ] = None,
    subject: Annotated[
        str | None, Option(help="Of the dataset: a to g, or 1 to 109.", rich_help_panel=DATASETS)
    ] = None,
    data_dir: DataDir = None,
    runs: Annotated[
        str | None, Option(help="PhysioNet's runs; by default 4,8,12.", rich_help_panel=DATASETS)
    ] = None,
    rest: Annotated[
        str,
        Option(
            metavar="second|all",
            help="Dataset 1: the cues that rest comes before.",
            rich_help_panel=DATASETS,
        ),
    ] = "second",
    recording: Annotated[
        str | None,
        Option(
            metavar="calib|eval",
            help="Dataset 1: which one; eval fetches its labels too.",
            rich_help_panel=DATASETS,
        ),
    ] = None,
    true_labels: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="Dataset 1: an evaluation file's labels.", rich_help_panel=DATASETS
        ),
    ] = None,
    events: Annotated[
        list[Path] | None,
        Option(
            metavar="FILE",
            help="A BIDS events table; one for each file.",
            rich_help_panel="Trials and channels",
        ),
    ] = None,
    kinds: Annotated[
        str | None,
        Option(
            metavar="3=brain,5=eye",
            help="Overrule what components are taken for.",
            rich_help_panel="Sources in the cortex",
        ),
    ] = None,
    jobs: Jobs = None,
    flags: Flags,
) -> None:
    """Analyse one subject's recordings, and write the report."""
    if bool(files) == bool(dataset) or bool(dataset) != bool(subject):
        raise ValueError("Give either recording files, or --dataset together with --subject.")
    if events and len(events) != len(files or ()):
        raise ValueError("Give --events once for each recording file, in the same order.")
    if runs and dataset != "physionet":
        raise ValueError("--runs applies to --dataset physionet only.")
    if recording and dataset != "bciciv1":
        raise ValueError("--recording applies to --dataset bciciv1 only.")
    if true_labels and len(files or ()) > 1:
        raise ValueError("--true-labels fits one file. Put each file's labels beside it instead.")
    with importing():
        from eegcpgm._parallel import in_background, second_core
        from eegcpgm.io.recordings.reader import read_recording
        from eegcpgm.io.results import check_writable
        from eegcpgm.report.subject import write_subject
        from eegcpgm.scalp.summary import summarize
        from eegcpgm.workflows.config import Config

    config = Config.of(**flags.arguments(), kinds=parse_kinds(kinds))
    config.check_span(is_continuous=not files)
    check_writable(out)
    if files:
        read = partial(
            read_recording,
            montage=flags.montage,
            rest=rest,
            true_labels=true_labels,
            sfreq=flags.sfreq,
        )
        recordings = [read(file, events=table) for file, table in zip_longest(files, events or ())]
        if flags.fixed_length and not flags.conditions:
            config.cutting["conditions"] = _distinct_names(files)
    else:
        recordings = _load(str(dataset), str(subject), data_dir, runs, rest, recording, true_labels)
    try:
        with second_core(jobs != 1):
            pieces = [config.cut(recordings)]
        del recordings  # they may be most of the memory

        def on_scalp() -> tuple["Analysis", "Summary"]:
            analysis = config.analyze(pieces, n_jobs=jobs, progress=True)
            return analysis, summarize(analysis, config.n_permutations)

        beside = in_background if config.cortex else nullcontext
        with second_core(jobs is None), beside(on_scalp) as scalp:
            cortex = config.find_communities(pieces) if config.cortex else None  # it refuses early
            analysis, summary = scalp()
    except (ValueError, TypeError) as error:
        source = ", ".join(file.name for file in files) if files else f"{dataset} {subject}"
        raise ValueError(f"{source}: {error}") from error
    say("Drawing the report...")
    source_flags = {"dataset": dataset, "subject": subject, "data_dir": data_dir, "runs": runs}
    file_flags = {"files": files or None, "events": events or None, "true_labels": true_labels}
    repeat = config.toml("run", **file_flags, **source_flags, rest=rest, recording=recording)
    with second_core(jobs != 1):
        opening = write_subject(
            analysis,
            out,
            flags.n_permutations,
            cortex,
            repeat,
            figures=config.figures,
            summary=summary,
        )
    notices = dict.fromkeys([*analysis.messages, *(cortex.messages if cortex else ())])
    conclude(opening, out / "report.html", notices)


def _distinct_names(files: list[Path]) -> list[str]:
    stems = [file.stem for file in files]
    return stems if len(set(stems)) == len(stems) else list(map(str, files))


def _load(
    dataset: str,
    subject: str,
    data_dir: Path | None,
    runs: str | None,
    rest: str,
    recording: str | None,
    true_labels: Path | None,
) -> list["Recording"]:
    from eegcpgm import datasets
    from eegcpgm._checks import check_option

    check_option("--dataset", dataset, ("bciciv1", "physionet"))
    if dataset == "bciciv1":
        recording = recording or ("eval" if true_labels else "calib")
        return [
            datasets.load_bciciv1(
                subject, data_dir, recording=recording, rest=rest, true_labels=true_labels
            )
        ]
    numbers = (runs or "4,8,12").split(",")
    if not all(number.strip().isdecimal() for number in numbers):
        raise ValueError(f"--runs must be numbers, as in 4,8,12; got {runs!r}.")
    return [*datasets.load_physionet(subject, list(map(int, numbers)), data_dir)]
