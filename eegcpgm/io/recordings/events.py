"""BIDS events tables, and the classes in their column "value"."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path

import mne
import numpy as np

from eegcpgm._notes import Notes
from eegcpgm.io.recordings.markers import Marker, annotation_markers, is_bad, is_boundary
from eegcpgm.io.text import MISSING, read_columns


def read_events(path: Path, notes: Notes) -> mne.Annotations:
    """Read a table, and name each marker by its trial_type or, without one, its value.

    A trial_type with several values gives "cue/1" and "cue/2", as in mne-bids.
    """
    columns = read_columns(path, ["onset"], notes)
    if not {"trialtype", "value"} & set(columns.places):
        raise ValueError(f"{path} needs a column 'trial_type' or 'value' to name its markers.")
    onsets, durations = columns.numbers("onset"), columns.numbers("duration")
    durations[np.isnan(durations)] = 0
    if len(odd := np.flatnonzero(np.isinf(onsets) | np.isinf(durations) | (durations < 0))):
        raise ValueError(
            f"{path}, line {columns.rows[odd[0]].line}: the onset must be finite, and the duration "
            "zero or more, in seconds. Correct or remove the row."
        )
    timed = ~np.isnan(onsets)
    if not timed.all():
        notes.warn(
            f"{path.name}: {(~timed).sum()} of {len(timed)} events have the onset n/a, and are "
            f"skipped; the first is on line {columns.rows[timed.argmin()].line}."
        )
    names, classes = [], []
    for kind, value in np.array([columns.text("trialtype"), columns.text("value")]).T[timed]:
        typed, valued = kind.lower() not in MISSING, value.lower() not in MISSING
        names.append(str(kind if typed else value if valued else "n/a"))
        cue = typed and "value" in columns.places and not (is_bad(kind) or is_boundary(kind))
        classes.append(
            {"trial_type": str(kind), "value": str(value) if valued else "na"} if cue else {}
        )
    split = {kind for kind, values in _values(classes).items() if len(set(values)) > 1}
    names = [_name(name, extra, split) for name, extra in zip(names, classes, strict=True)]
    return mne.Annotations(onsets[timed], durations[timed], names, extras=classes)


def class_markers(runs: Sequence[mne.io.BaseRaw], most: int | None = None) -> list[list[Marker]]:
    """List each run's annotations, with the classes named alike in all of them.

    A run whose cues all have one value calls them "cue", where another has "cue/1" and "cue/2".
    With `most`, values that are no classes stay merged: those that never repeat, and those that
    would give more than so many names.
    """
    values = _values(extra for run in runs for extra in run.annotations.extras)
    counts = {kind: len(set(found)) for kind, found in values.items()}
    split = sorted((kind for kind, count in counts.items() if count > 1), key=counts.__getitem__)
    if most is not None:
        split = [kind for kind in split if counts[kind] < len(values[kind])]
    while True:
        markers = [
            [
                marker._replace(name=_name(marker.name, extra, split))
                for marker, extra in zip(annotation_markers(r), r.annotations.extras, strict=True)
            ]
            for r in runs
        ]
        names = {
            m.name for run in markers for m in run if not (is_bad(m.name) or is_boundary(m.name))
        }
        if most is None or len(names) <= most or not split:
            return markers
        split.pop()


def _values(extras: Iterable[dict[str, str]]) -> dict[str, list[str]]:
    values = defaultdict(list)
    for extra in extras:
        if "trial_type" in extra and "value" in extra:
            values[extra["trial_type"]].append(extra["value"])
    return values


def _name(name: str, extra: dict[str, str], split: Collection[str]) -> str:
    """Name a marker with or without its class, unless the user has renamed it."""
    kind = extra.get("trial_type", name)
    full = f"{kind}/{extra.get('value')}"
    return name if name not in (kind, full) else full if kind in split else kind
