"""Which channels become nodes."""

from collections.abc import Callable, Sequence

import mne
import numpy as np

from eegcpgm._checks import MAX_CHANNELS, check_limit, quoted
from eegcpgm._notes import Notes
from eegcpgm.io.recordings.channels import channel_kinds, clean_names, named_kinds

Names = str | Sequence[str] | None

# The first of these groups that a recording has gives the nodes.
_NODE_KINDS = (("eeg", "csd"), ("ecog", "seeg", "dbs"), ("mag", "grad"), ("misc",))
_SAME_SIGNAL, _SUSPECT = 0.9999, 0.999  # correlations


def choose_channels(info: mne.Info, picks: Names, exclude: Names, notes: Notes) -> list[int]:
    """Choose the good EEG channels, or else `picks`, less `exclude`; record the others."""
    earlier = notes.preprocessing.get("picks", ())
    kinds = [
        "eeg" if name in earlier else kind
        for name, kind in zip(info.ch_names, channel_kinds(info), strict=True)
    ]
    reasons: dict[int, str] = {}
    if picks is None:
        wanted = next((group for group in _NODE_KINDS if set(group) & set(kinds)), ())
        reasons |= {info.ch_names.index(name): "marked bad" for name in info["bads"]}
        reasons |= {i: f"not EEG ({kind})" for i, kind in enumerate(kinds) if kind not in wanted}
    else:
        picked = _find(picks, info, kinds, notes, "picks")
        reasons |= {index: "not picked" for index in range(len(kinds)) if index not in picked}
    if exclude is not None:
        reasons |= dict.fromkeys(_find(exclude, info, kinds, notes, "exclude"), "excluded")
    notes.dropped_channels |= {info.ch_names[index]: reasons[index] for index in sorted(reasons)}
    unsure = [index for index, why in reasons.items() if why == "not EEG (misc)"]
    if unsure and not earlier and "eeg" in np.take(named_kinds(info), unsure):
        channel_kinds(info, notes)  # warns of those that only their company speaks against
    chosen = [index for index in range(len(kinds)) if index not in reasons]
    require_channels(len(chosen), notes)
    return chosen


def require_channels(count: int, notes: Notes) -> None:
    """Require enough channels for a graph, and not too many."""
    check_limit("channels", count, MAX_CHANNELS)
    if count < 2:
        why = quoted(f"{name}: {reason}" for name, reason in notes.dropped_channels.items())
        raise ValueError(
            f"A graph needs two or more EEG channels, and {count} can be used. Left out: "
            f"{why or 'none'}. Name the channels to use with --picks (picks= in Python)."
        )


def _find(wanted: Names, info: mne.Info, kinds: list[str], notes: Notes, option: str) -> set[int]:
    """Find channels by their name, in the file's spelling or the standard one, or by type."""
    names, found = info.ch_names, set()
    cleaned = [name.lower() for name in clean_names(names)]
    for item in [wanted] if isinstance(wanted, str) else list(map(str, wanted or ())):
        standard = clean_names([notes.renamed_channels.get(item, item)])[0].lower()
        matches = (
            [i for i, name in enumerate(names) if name == item]
            or [i for i, name in enumerate(cleaned) if name == standard]
            or [i for i, kind in enumerate(kinds) if kind == item and names[i] not in info["bads"]]
        )
        if not matches and standard not in map(str.lower, notes.dropped_channels):
            raise ValueError(
                f"{option} (--{option}) names {item!r}, which is no channel or channel type "
                f"here. The channels are {quoted(names, 80)}."
            )
        found.update(matches)
    return found


def warn_of_bridges(
    trial: Callable[[int], np.ndarray], n_trials: int, names: Sequence[str], notes: Notes
) -> None:
    """Name the channels that carry one signal, judging by a sample of the trials."""
    sample = np.hstack([trial(index) for index in range(0, n_trials, 1 + n_trials // 16)])
    correlation = np.triu(np.abs(np.corrcoef(sample)), 1)
    for low, high, say, verdict in (
        (_SAME_SIGNAL, np.inf, notes.warn, "are duplicated or bridged"),
        (_SUSPECT, _SAME_SIGNAL, notes.tell, "may be bridged"),
    ):
        if len(pairs := np.argwhere((low < correlation) & (correlation <= high))):
            say(
                f"These channels {verdict} (correlation above {low}): "
                f"{quoted(f'{names[i]} and {names[j]}' for i, j in pairs)}. Such a link is always "
                "among the strongest; --exclude can leave out one of each pair."
            )
