"""What a channel's name says: which electrode it is, or that it is no electrode."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import cache

import mne

TEMPLATE = "colin27_1005"

_OLD_TEMPORAL = {"t3": "T7", "t4": "T8", "t5": "P7", "t6": "P8"}
_BERLIN = {
    **{f"CFC{n}": f"FCC{n}h" for n in range(1, 7)},
    **{f"CCP{n}": f"CCP{n}h" for n in range(1, 7)},
    **{f"CFC{n}": f"FTT{n}h" for n in (7, 8)},
    **{f"CCP{n}": f"TTP{n}h" for n in (7, 8)},
}
_REFERENCES = re.compile(r"ref\d?|le|re|ar|av|avg|car|cms|[am][12]|[am]1[+/]?[am]?2", re.I)
_KINDS = {
    "eog": r".*eog.*|[hv]eo[lrud]?|[lr]oc([\W_].*)?",
    "ecg": r".*e[ck]g.*",
    "emg": r".*emg.*",
    "stim": r"(stim?|status|trig(ger)?s?|trg|markers?|events?)([\W_]*(channel)?\d*)",
    "misc": r"(exg|gsr|eda|erg|resp|plet|ppg|temp|acc|gyro|aux|misc|spo2|photic).*",
}


@cache
def _standard_names() -> dict[str, str]:
    names = mne.channels.make_standard_montage(TEMPLATE).ch_names
    return {name.lower(): name for name in [*names, *_BERLIN]} | _OLD_TEMPORAL


def channel_kinds(info: mne.Info) -> list[str]:
    """Give each channel's type, trusting the name where a file calls everything EEG."""
    kinds = info.get_channel_types()
    for index, name in enumerate(info.ch_names):
        bare = re.sub(r"^eeg[\W_]+", "", name.strip(" ."), flags=re.I)
        named = (kind for kind, pattern in _KINDS.items() if re.fullmatch(pattern, bare, re.I))
        if kinds[index] in ("eeg", "misc"):
            kinds[index] = next(named, kinds[index])
    return kinds


def _is_numbered(names: Sequence[str]) -> bool:
    """Spot BioSemi's A1, A2, ..., whose C3 or F4 is a socket, not a place on the head."""
    numbered = [name for name in names if re.fullmatch(r"[A-EGH]\d{1,2}", name, re.I)]
    return sum(name.lower() not in _standard_names() for name in numbered) >= 3


def standard_names(names: Sequence[str]) -> list[str | None]:
    """Give each channel's standard electrode name, or None where that would be a guess."""
    bare = [re.sub(r"^eeg[\W_]*", "", name.strip(" ."), flags=re.I) for name in names]
    parts = [
        [part.strip(" .") for part in re.split(r"\s*[-:_]\s*|\s+", name, maxsplit=1)]
        for name in bare
    ]
    # One electrode after every dash is the reference; several make bipolar pairs.
    suffixes = Counter(part[1].lower() for part in parts if len(part) == 2)
    common = {name for name, n in suffixes.items() if n > 2 and n > 0.8 * suffixes.total()}
    numbered = _is_numbered([part[0] for part in parts])
    found = []
    for site, *suffix in parts:
        referential = not suffix or suffix[0].lower() in common or _REFERENCES.fullmatch(suffix[0])
        socket = numbered and re.fullmatch(r"[A-Z]\d{1,2}", site, re.I)
        found.append(_standard_names().get(site.lower()) if referential and not socket else None)
    return found


def clean_names(names: Sequence[str]) -> list[str]:
    """Respell known electrodes in the standard way, unless two would get the same name."""
    found = standard_names(names)
    counts = Counter(found)
    return [new if new and counts[new] == 1 else old for old, new in zip(names, found, strict=True)]


def template_names(names: Sequence[str]) -> list[str | None]:
    """Give each channel's name in the 10-05 template.

    Berlin caps, known by their CFC row, use CCP1 to CCP6 for the template's CCP1h to CCP6h.
    """
    found = standard_names(names)
    if any(name and name.startswith("CFC") for name in found):
        return [_BERLIN.get(name or "", name) for name in found]
    return found
