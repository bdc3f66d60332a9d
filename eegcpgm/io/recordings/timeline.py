"""Put markers on a recording's samples, when its clock has pauses or they lie outside it."""

import mne
import numpy as np

from eegcpgm._checks import quoted
from eegcpgm._notes import Notes
from eegcpgm.io.recordings.markers import is_bad, is_boundary


def set_markers(raw: mne.io.BaseRaw, markers: mne.Annotations, source: str, notes: Notes) -> None:
    """Replace the annotations; onsets count from the first sample.

    MNE would move a marker that starts before the recording to its start. That is right for a
    bad span alone.
    """
    names, slack = markers.description, 0.5 / raw.info["sfreq"]
    cue = np.array([not (is_bad(name) or is_boundary(name)) for name in names], bool)
    early, late = cue & (markers.onset < -slack), cue & (markers.onset > raw.duration)
    if early.any():
        notes.warn(
            f"{source}: {early.sum()} of {cue.sum()} events have a negative onset, before the "
            f"start of the recording, and are dropped: {quoted(dict.fromkeys(names[early]))}."
        )
    if late.any():
        notes.warn(
            f"{source}: {late.sum()} of {cue.sum()} events lie outside the recording, after its "
            "end, and are left out. Onsets must be in seconds."
        )
    markers = markers.copy()
    markers.onset[cue] = markers.onset[cue].clip(0)  # by under half a sample, for those that stay
    markers.delete(np.flatnonzero(early | late))
    raw.set_annotations(markers, emit_warning=False)


def set_clocked_markers(
    raw: mne.io.BaseRaw,
    markers: mne.Annotations,
    clock: np.ndarray,
    breaks: np.ndarray,
    source: str,
    notes: Notes,
) -> None:
    """Set markers that are timed by a clock, and a boundary wherever the samples pause.

    `clock` holds each sample's time, and rises within each stretch. `breaks` lists the samples
    that follow a pause.
    """
    sfreq, n_times = raw.info["sfreq"], len(clock)
    if (np.diff(clock) <= 0).any() and len(markers):
        raise ValueError(
            f"{source}: its clock runs backwards at sample {np.argmax(np.diff(clock) <= 0) + 1:,}, "
            "so its markers cannot be placed. Export each part as a file of its own."
        )

    def stored(times: np.ndarray) -> np.ndarray:
        outside = np.minimum(times - clock[0], 0) + np.maximum(times - clock[-1], 0)
        return np.interp(times, clock, np.arange(n_times) / sfreq) + outside

    start = markers.onset
    after = np.searchsorted(clock, start).clip(1, n_times - 1)
    paused = np.isin(after, breaks) & (start > clock[after - 1] + 1 / sfreq)
    paused &= start < clock[after] - 0.5 / sfreq
    paused &= np.array([not is_bad(name) for name in markers.description], bool)
    if paused.any():
        notes.warn(f"{source}: {paused.sum()} markers fall in a pause, and are left out.")
    start, end = start[~paused], (start + markers.duration)[~paused]
    placed = mne.Annotations(
        stored(start), stored(end) - stored(start), markers.description[~paused]
    )
    set_markers(raw, placed, source, notes)
    mark_breaks(raw, breaks, source, notes)


def mark_breaks(raw: mne.io.BaseRaw, breaks: np.ndarray, source: str, notes: Notes) -> None:
    """Put a boundary before each of these samples, as MNE does between joined recordings."""
    if not len(breaks):
        return
    times = breaks / raw.info["sfreq"]
    for name in ("BAD boundary", "EDGE boundary"):
        raw.annotations.append(times + raw.first_time, np.zeros(len(times)), [name] * len(times))
    notes.tell(
        f"{source} is not continuous: it has a break at {quoted(times.round(2).tolist(), 6)} s. "
        "No trial or filter crosses one, and onsets count the stored signal only."
    )
