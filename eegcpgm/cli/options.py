"""The options that commands share, and how their text is read."""

from pathlib import Path
from typing import Annotated

from typer import Option

# The groups in --help. Options of no group come first.
METHOD, DATASETS, RUNNING = "Communities", "Datasets", "Running"

Out = Annotated[Path, Option(metavar="DIR", help="The folder for the results.")]
DataDir = Annotated[
    Path | None,
    Option(
        metavar="DIR", help="Where the dataset is, or is downloaded to.", rich_help_panel=DATASETS
    ),
]
Seed = Annotated[int, Option(help="The seed of everything random.", rich_help_panel=RUNNING)]
Jobs = Annotated[
    int | None,
    Option(
        help="Parallel workers; -1 uses every core, and 1 only one. Changes no result.",
        rich_help_panel=RUNNING,
    ),
]
NCommunities = Annotated[
    str, Option(metavar="P|auto", help="The number of communities.", rich_help_panel=METHOD)
]
Method = Annotated[
    str,
    Option(metavar="cpgm|refined", help="The published method, or ours.", rich_help_panel=METHOD),
]
NEigenvectors = Annotated[
    int | None, Option(help="N_CD, for cpgm; by default a fifth of N.", rich_help_panel=METHOD)
]
Coupling = Annotated[
    float,
    Option(help="The weight of a node's link to itself across layers.", rich_help_panel=METHOD),
]
Criterion = Annotated[
    str,
    Option(
        help="For auto: evidence, silhouette, calinski_harabasz or consensus.",
        rich_help_panel=METHOD,
    ),
]
MaxCommunities = Annotated[
    int, Option(help="For auto: the most communities to try.", rich_help_panel=METHOD)
]


def parse_count(text: str, flag: str = "--n-communities") -> int | str:
    """Read a number of communities."""
    if text != "auto" and not text.isdecimal():
        raise ValueError(f"{flag} must be a whole number or 'auto'; got {text!r}.")
    return text if text == "auto" else int(text)


def parse_list(text: str | None) -> list[str] | None:
    """Read names that commas part."""
    return None if text is None else [item.strip() for item in text.split(",") if item.strip()]


def parse_conditions(text: str | None, by_file: bool) -> dict[str, list[str]] | list[str] | None:
    """Read --conditions: {condition: markers}, or with --fixed-length a name for each file."""
    if (items := parse_list(text)) is None or by_file:
        return items
    conditions: dict[str, list[str]] = {}
    for item in items:
        name, _, marker = item.rpartition("=")
        conditions.setdefault(name.strip() or item, []).append(marker.strip() if name else item)
    return conditions


def parse_kinds(text: str | None) -> dict[int, str] | None:
    """Read --kinds."""
    pairs = [[part.strip() for part in item.split("=")] for item in parse_list(text) or ()]
    if any(len(pair) != 2 or not pair[0].isdecimal() for pair in pairs):
        raise ValueError(f"--kinds must look like 3=brain,5=eye; got {text!r}.")
    return {int(number): kind for number, kind in pairs} or None
