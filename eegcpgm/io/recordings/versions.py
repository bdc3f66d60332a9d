"""The recordings in a BIDS folder, and which files are only versions of one another."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import combinations
from pathlib import Path

from eegcpgm._checks import check_option, quoted
from eegcpgm._notes import Notes
from eegcpgm.io.recordings.bids import entities_of

_FORMATS = (".vhdr", ".edf", ".bdf", ".set", ".fif", ".fif.gz")
_SUFFIXES = ("eeg", "epo", "raw")  # the last two are mne-bids-pipeline's
_SAME_DATA = ("proc", "desc", "split", "space", "res")  # entities that make no new recording
_PIPELINE_RESULT = ["proc-clean", "epo"]
_LAYOUTS = (("sub-*/eeg/sub-*", "sub-*/*/eeg/sub-*"), ("sub-*/sub-*", "sub-*/ses-*/sub-*", "sub-*"))
_IF_DISTINCT = "If they are different recordings, their names must differ in acq- or run-."


def find_recordings(root: Path) -> list[Path]:
    """List the recordings, each by its first part. Without folders "eeg", any level will do."""
    for patterns in _LAYOUTS:
        files = (path for pattern in patterns for path in root.glob(pattern))
        if found := [path for path in files if _is_recording(path)]:
            return sorted(found, key=str)
    raise ValueError(
        f"{root} holds no BIDS recording, such as sub-01/eeg/sub-01_task-x_eeg.edf or "
        "sub-01/eeg/sub-01_task-x_proc-clean_epo.fif."
    )


def _is_recording(path: Path) -> bool:
    *_, suffix, extension = version(path)
    is_first = entities_of(path.name).get("split", "1") == "1"
    return (
        path.name.startswith("sub-") and suffix in _SUFFIXES and extension in _FORMATS and is_first
    )


def version(path: Path) -> tuple[str, str, str, str]:
    """Give what may differ between versions, as in ("proc-clean", "desc-none", "epo", ".fif")."""
    own = entities_of(path.name)
    suffix, dot, extension = path.name.rpartition("_")[2].partition(".")
    processing, description = (f"{key}-{own.get(key, 'none')}" for key in ("proc", "desc"))
    return processing, description, suffix, dot + extension


def identity(path: Path) -> dict[str, str]:
    """Give the entities that say which recording a file holds."""
    return {key: value for key, value in entities_of(path.name).items() if key not in _SAME_DATA}


def _twins(files: Iterable[Path]) -> list[tuple[Path, Path]]:
    """Pair the files that hold the same recording."""
    apart_from_runs = defaultdict(list)
    for path in files:
        own = identity(path)
        run = own.pop("run", None)
        apart_from_runs[frozenset(own.items())].append((path, run))
    return [
        (first, second)
        for group in apart_from_runs.values()
        for (first, run), (second, other_run) in combinations(group, 2)
        # A processed file with no run may hold them all.
        if run == other_run
        or (None in (run, other_run) and version(first)[:3] != version(second)[:3])
    ]


def _twice(twins: list[tuple[Path, Path]]) -> str:
    names = dict.fromkeys(path.name for pair in twins if twins[0][0] in pair for path in pair)
    return f"{quoted(names)} are versions of one recording, whose trials would count twice."


def require_one_version(names: Iterable[str]) -> None:
    """Refuse a recording that was processed in two ways, which its samples would not betray."""
    pairs = _twins(filter(_is_recording, map(Path, dict.fromkeys(names))))
    if twins := [(a, b) for a, b in pairs if version(a)[:3] != version(b)[:3]]:
        raise ValueError(f"{_twice(twins)} Give one of them. {_IF_DISTINCT}")


def choose_versions(files: list[Path], variant: Sequence[str], notes: Notes) -> list[Path]:
    """Keep one version of each recording: that whose name has the parts in `variant`.

    A format only decides between files that are otherwise the same.
    """
    offered = sorted({part for path in files for part in version(path)})
    for part in variant:
        check_option("Each of --variant", part, offered)
    needed = [part for part in variant if part not in _FORMATS]
    kept = _having(files, needed)
    if not any(version(path)[2] == "eeg" for path in kept) and _having(kept, _PIPELINE_RESULT):
        needed = list(dict.fromkeys(needed + _PIPELINE_RESULT))
        kept = _having(kept, needed)
    if not kept:
        raise ValueError(f"No file's name has all of {quoted(needed)} (--variant). Choose one.")
    held = {path for pair in _twins(files) if not set(pair).isdisjoint(kept) for path in pair}
    if lost := sorted({path.name for path in set(files).difference(kept, held)}):
        notes.warn(f"Left out, as they have no version with {quoted(needed)}: {quoted(lost, 4)}.")

    passed_over = {
        worse
        for pair in _twins(kept)
        for better, worse in (pair, pair[::-1])
        if _is_preferred(better, worse, variant)
    }
    kept = [path for path in kept if path not in passed_over]
    if twins := _twins(kept):
        first, second = map(version, twins[0])
        parts = sorted({*first[:3]} ^ {*second[:3]} or {*first} ^ {*second})
        flags = " or ".join(f"--variant {','.join([*variant, part])}" for part in parts)
        remedy = f"Choose one, with {flags} (variant= in Python)." if flags else "Remove one."
        raise ValueError(f"{_twice(twins)} {remedy} {_IF_DISTINCT}")
    if len(kept) < len(files):
        notes.tell(f"One version of each recording is used, such as {kept[0].name} (--variant).")
    if len(examples := {version(path)[:2]: path.name for path in kept}) > 1:
        notes.warn(
            f"The recordings were not all processed alike, as in {quoted(examples.values(), 3)}, "
            "which may make them differ. To use one kind only, name it with --variant."
        )
    return kept


def _having(files: list[Path], parts: Sequence[str]) -> list[Path]:
    return [path for path in files if set(parts) <= set(version(path))]


def _is_preferred(path: Path, twin: Path, variant: Sequence[str]) -> bool:
    """Put a chosen format before another, and a BIDS recording before what MNE made of it."""
    own, other = version(path), version(twin)
    if own[:3] == other[:3]:
        return own[3] in variant and other[3] not in variant
    return own[2] == "eeg" != other[2]
