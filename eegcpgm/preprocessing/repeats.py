"""Use each sample once, where several of the given runs or epochs hold it.

MNE reads on from any part of a split FIF file to the last, so a list of all the parts repeats most
of the recording. So do a file and its copy, or two crops that overlap, or Epochs that were joined
with some of their own trials.
"""

import copy
from collections import Counter
from collections.abc import Sequence
from itertools import chain
from pathlib import Path

import mne
import numpy as np
from scipy.spatial import KDTree

from eegcpgm._checks import quoted
from eegcpgm._notes import Notes
from eegcpgm.io.recordings.markers import annotation_markers
from eegcpgm.io.recordings.reader import Recording
from eegcpgm.preprocessing.faults import some

_ROUNDING = 0.01  # of the signal's size; another format may hold the same samples less exactly
_FIRST_LOOK, _CHUNK = 256, 2**15  # samples
# The distance between the sketches of one epoch. Single precision or 16 bits leave under 0.001. Two
# epochs are about 1.4 apart, and come this near only under a shared signal 500 times their own.
_SAME_EPOCH = 0.003
_PROBES, _SKETCH = 64, 16  # samples of an epoch that are read, and the numbers that they give
_FAINT = 0.01  # of the usual difference between channels; a smaller one may be mostly rounding
_FLAT = 1e-12  # of an epoch's largest sample: what rounding leaves of a constant or a line


def distinct_raws(
    raws: Sequence[mne.io.BaseRaw],
    picks: list[list[int]],
    labels: Sequence[str] | None,
    notes: Notes,
) -> dict[int, mne.io.BaseRaw]:
    """Keep the runs that add samples, by their place in the list.

    `labels` are the runs' conditions, or None if markers give the trials.
    """
    kept: dict[int, mne.io.BaseRaw] = {}
    for index in sorted(range(len(raws)), key=lambda index: -raws[index].n_times):
        raw, is_contained = raws[index], False
        for other, longer in kept.items():
            if not (shared := _shared_span(longer, picks[other], raw, picks[index])):
                continue
            this, that = _name(raws, index), _name(raws, other)
            is_part = set(raw.filenames) < set(longer.filenames)
            if labels is None and not is_part and _marked_otherwise(longer, raw):
                notes.tell(f"{this} and {that} hold the same samples, with different markers.")
            elif labels and labels[index] != labels[other] and not is_part:
                notes.warn(
                    f"{this} and {that} hold the same samples, under two conditions. Repeated "
                    "trials invalidate the tests."
                )
            elif is_contained := len(shared) == raw.n_times:
                notes.warn(f"{this} holds the same samples as {that}, so they are used once.")
                kept[other] = longer if is_part else _with_markers_of(longer, raw)
                break
            else:
                sfreq, raw = raw.info["sfreq"], raw.copy()
                raw.annotations.append(shared.start / sfreq, len(shared) / sfreq, "BAD_repeated")
                notes.warn(
                    f"{len(shared) / sfreq:g} s of {this} are the same samples as in {that}, so "
                    "they are used once."
                )
        if not is_contained:
            kept[index] = raw
    return dict(sorted(kept.items()))


def _name(runs: Sequence[Recording], index: int) -> str:
    files = getattr(runs[index], "filenames", None) or [getattr(runs[index], "filename", None)]
    return f"Run {index}" + (f" ({Path(files[0]).name})" if files[0] else "")


def _shared_span(
    first: mne.io.BaseRaw, first_picks: list[int], second: mne.io.BaseRaw, second_picks: list[int]
) -> range:
    """Give the samples that both hold, numbered as `first_samp` is, if they last over a second."""
    span = range(
        max(first.first_samp, second.first_samp), min(first.last_samp, second.last_samp) + 1
    )
    if first.info["sfreq"] != second.info["sfreq"] or len(span) <= first.info["sfreq"]:
        return range(0)
    edges = [span.start, *span[_FIRST_LOOK::_CHUNK], span.stop]
    has_signal = False
    for start, stop in zip(edges[:-1], edges[1:], strict=True):  # noqa: RUF007
        a, b = (
            raw.get_data(picks, start - raw.first_samp, stop - raw.first_samp, verbose="error")
            for raw, picks in ((first, first_picks), (second, second_picks))
        )
        a, b = (np.diff(np.nan_to_num(part, posinf=0, neginf=0)) for part in (a, b))
        if (np.abs(a - b).sum(axis=1) > _ROUNDING * np.abs(a).sum(axis=1)).any():
            return range(0)
        has_signal |= bool(a.any())
    return span if has_signal else range(0)


def _marked_otherwise(first: mne.io.BaseRaw, second: mne.io.BaseRaw) -> bool:
    """Tell whether two runs have markers, and none of the same name, so that no trial repeats."""
    names = [set(raw.annotations.description) for raw in (first, second)]
    return all(names) and names[0].isdisjoint(names[1])


def _with_markers_of(raw: mne.io.BaseRaw, repeat: mne.io.BaseRaw) -> mne.io.BaseRaw:
    """Add, to a copy, the markers that only the repeat has."""
    shift, sfreq = repeat.first_samp - raw.first_samp, raw.info["sfreq"]
    known = {(m.start + near, m.name) for m in annotation_markers(raw) for near in (-1, 0, 1)}
    # A crop moves a marker that began earlier to its own first sample.
    new = [
        marker
        for marker in annotation_markers(repeat)
        if (marker.start + shift, marker.name) not in known and (marker.start or not shift)
    ]
    raw = raw.copy() if new else raw
    for start, length, name in new:
        raw.annotations.append((start + repeat.first_samp) / sfreq, length / sfreq, name)
    return raw


def some_epochs(epochs: mne.BaseEpochs, rows: Sequence[int]) -> mne.BaseEpochs:
    """Copy some of the loaded epochs, in order. If those are all, nothing is copied."""
    if len(rows) == len(epochs):
        return epochs
    renamed = copy.copy(epochs)  # shares the samples; MNE selects only if each code has one name
    renamed.event_id = {str(code): code for code in np.unique(epochs.events[:, 2]).tolist()}
    part = renamed[list(rows)]
    part.event_id = dict(epochs.event_id)
    return part


def repeated_epochs(
    runs: Sequence[mne.BaseEpochs], picks: list[list[int]], notes: Notes
) -> dict[tuple[int, int], tuple[int, int]]:
    """Map each repeat to the epoch that is used for it, both as (run, row), and warn of them.

    The same samples under another condition are kept, as two markers at one sample of a Raw are.
    """
    seconds = min(len(epochs.times) / epochs.info["sfreq"] for epochs in runs)
    rate = min(epochs.info["sfreq"] for epochs in runs)
    times = np.array(some(round(seconds * rate), _PROBES)) / rate
    weights = np.random.default_rng(0).standard_normal((_SKETCH, (len(picks[0]) - 1) * len(times)))
    places, conditions, sketches = [], [], []
    for index in sorted(range(len(runs)), key=lambda index: -len(runs[index])):
        epochs = runs[index]
        names = {code: name for name, code in epochs.event_id.items()}
        probes = np.ix_(picks[index], np.rint(times * epochs.info["sfreq"]).astype(int))
        trials = epochs.get_data(copy=False, verbose="error") if len(epochs) else []
        for row, (trial, code) in enumerate(zip(trials, epochs.events[:, 2], strict=True)):
            if code in names and (shape := _shape(trial[probes])).any():
                places.append((index, row))
                conditions.append(names[code])
                sketches.append(weights @ shape / np.sqrt(_SKETCH))  # which keeps distances
    if not places:
        return {}

    tree, repeats, shared = KDTree(sketches), {}, []
    seen: set[int] = set()
    for first, sketch in enumerate(sketches):
        if first in seen:
            continue
        seen.update(alike := sorted(set(tree.query_ball_point(sketch, _SAME_EPOCH)) - seen))
        used: dict[str, int] = {}
        for each in alike:
            if used.setdefault(conditions[each], each) != each:
                repeats[places[each]] = places[used[conditions[each]]]
        if len(used) > 1:
            shared.append(list(used))
    for index, count in sorted(Counter(index for index, _ in repeats).items()):
        notes.warn(
            f"{count} epochs of {_name(runs, index)} are the same samples as other epochs of their "
            "condition, so they are used once."
        )
    if shared:
        notes.warn(
            f"{len(shared)} trials hold the same samples under two conditions or more "
            f"({quoted(dict.fromkeys(chain(*shared)))}), and are kept in each. That invalidates "
            "the tests between those conditions, so give each trial one."
        )
    return repeats


def _shape(samples: np.ndarray) -> np.ndarray:
    """Reduce an epoch to a unit vector that no baseline, linear trend, reference or unit changes.

    All channels count equally, so a loud one cannot make epochs alike. A flat epoch gives zeros.
    """
    samples = np.nan_to_num(samples.real, posinf=0, neginf=0)
    signals = np.diff(samples, axis=0)
    signals -= np.linspace(signals[:, 0], signals[:, -1], signals.shape[1], axis=1)
    sizes = np.linalg.norm(signals, axis=1)
    if not (live := sizes > _FLAT * np.abs(samples).max()).any():
        return np.zeros(signals.size)
    even = signals / np.maximum(sizes, _FAINT * np.median(sizes[live]))[:, None]
    return even.ravel() / np.linalg.norm(even)
