"""Trials of a fixed length, back to back: through whole recordings, or through marked blocks."""

from collections.abc import Sequence

import mne

from eegcpgm._checks import MAX_TRIALS, check_limit
from eegcpgm._notes import Notes
from eegcpgm.preprocessing.trials import SHORTEST_PERIOD, Conditions, Cue, marked_trials


def fixed_trials(
    runs: Sequence[mne.io.BaseRaw], conditions: Conditions, seconds: float
) -> tuple[list[list[Cue]], list[str]]:
    """Tile each run with cues of its own condition; returns as `marked_trials` does."""
    if conditions is None:
        conditions = [f"run{index}" for index in range(len(runs))]
    names = [conditions] if isinstance(conditions, str) else list(map(str, conditions))
    if len(names) not in (1, len(runs)) or not all(names):
        raise ValueError(
            f"With --fixed-length, give one condition for each of the {len(runs)} files, as in "
            "--conditions open,closed, or the markers of blocks, as in --conditions "
            f"rest=T0,task=T1 (a dict in Python); got {conditions!r}."
        )
    tiled = [
        _tile(Cue(0, run.n_times, name), seconds, run.info["sfreq"])
        for run, name in zip(runs, names * len(runs), strict=False)
    ]
    return tiled, list(dict.fromkeys(names))


def block_trials(
    runs: Sequence[mne.io.BaseRaw],
    conditions: Conditions,
    seconds: float,
    span: tuple[float | None, float | None],
    notes: Notes,
) -> tuple[list[list[Cue]], list[str]]:
    """Tile the part of each marker's period that lies within `span`, in seconds from it."""
    markers, order = marked_trials(runs, conditions, notes)
    tiled = []
    for run, cues in zip(runs, markers, strict=True):
        sfreq = run.info["sfreq"]
        tiles = [tile for cue in cues for tile in _tile(_block(cue, *span, sfreq), seconds, sfreq)]
        tiled.append(sorted(set(tiles), key=lambda tile: (tile.start, tile.name)))
    return tiled, order


def _block(cue: Cue, tmin: float | None, tmax: float | None, sfreq: float) -> Cue:
    ends = [] if tmax is None else [round(tmax * sfreq)]
    if cue.length >= SHORTEST_PERIOD * sfreq:
        ends.append(cue.length)
    if not ends:
        return cue._replace(flaw="its marker has no duration, so --tmax must end the block")
    first = round((tmin or 0) * sfreq)
    return Cue(cue.start + first, min(ends) - first, cue.name)


def _tile(block: Cue, seconds: float, sfreq: float) -> list[Cue]:
    step = max(1, round(seconds * sfreq))
    if block.flaw or block.length < step:
        return [block._replace(flaw=block.flaw or f"too short for a trial of {seconds:g} s")]
    check_limit("trials", block.length // step, MAX_TRIALS)
    return [Cue(block.start + i * step, step, block.name) for i in range(block.length // step)]


def tell_of_long_blocks(
    runs: Sequence[mne.io.BaseRaw], markers: list[list[Cue]], tmin: float, tmax: float, notes: Notes
) -> None:
    """Say so if markers last much longer than the one trial that each gives."""
    periods = [
        cue.length / run.info["sfreq"]
        for run, cues in zip(runs, markers, strict=True)
        for cue in cues
    ]
    enough = max(SHORTEST_PERIOD, tmax + (tmax - tmin) / 2)
    if long := [period for period in periods if period >= enough]:
        notes.tell(
            f"{len(long)} markers last up to {max(long):g} s, and only {tmax - tmin:g} s of each "
            f"are used. To cut each block into trials, add --fixed-length {tmax - tmin:g} to "
            "--conditions NAME=MARKER,NAME=MARKER (in Python, fixed_length= with a dict of "
            "conditions); or raise --tmax."
        )
