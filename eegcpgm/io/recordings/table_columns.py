"""What each column of a table of samples holds, by its name or else by its values."""

import re
from typing import NamedTuple

import numpy as np

from eegcpgm.io.recordings.channels import is_electrode, kind_in_name
from eegcpgm.io.recordings.units import volts_in
from eegcpgm.io.text import column_key

_UNIT = re.compile(
    r"(.+?)\s*(?:[(\[]\s*(?:in )?(\w+)\s*[)\]]|[ _/](\w?V|\w?s|\w?sec|seconds))", re.I
)
_SECONDS = {
    **dict.fromkeys(["s", "sec", "secs", "seconds"], 1.0),
    **dict.fromkeys(["ms", "msec", "millis", "milliseconds"], 1e-3),
    **dict.fromkeys(["us", "\u03bcs", "usec", "microseconds"], 1e-6),
    "ns": 1e-9,
}
_NUMBERED = re.compile(r"(eeg|exg|ch|chan|channel|electrode|e)*\d+(raw)?")
# Patterns of a name's letters and digits; the first that fits wins.
_ROLES = {
    "other": r"timeoffset|event(date|duration)|marker(index|type|time.*)",
    "clock": r".*time(stamps?)?(formatted|\d+hz)?|times|t|ts|clock|sec(ond)?s?|ms|millis",
    "counter": r".*(counter|count|index|sequence)|(sample|packet|package|frame)s?(num(ber)?|no|id)?"
    r"|idx|n|unnamed0",
    "marker": r"labels?|class|annotations?|elements|stimul(us|i|ations?)(code)?|condition|cue|tag"
    r"|(event|marker)(name|label|type)",
    "sensor": r"(notused|other|digital|analog|adc|mot(?!or)|pm|pow|delta|theta|alpha|beta|gamma"
    r"|headband|valid|optics|comment|epoch|quat|date|rawcq|eegrawcq).*|(a|g|m|mag|orientation)[xyz]|[xyz]",
}


class Column(NamedTuple):
    """A column's name without its unit, that unit, and what the name says that it holds."""

    name: str
    unit: str
    role: str  # "clock", "counter", "marker", "sensor", "unknown", or a channel type


def describe(name: str, unit: str) -> Column:
    """Read a column's heading, such as "Fp1 (uV)"."""
    if match := _UNIT.fullmatch(name):
        stated = match[2] or match[3]
        if volts_in(stated) or seconds_in(stated):
            name, unit = match[1], stated
    key, kind = column_key(name), kind_in_name(name)
    role = next((role for role, form in _ROLES.items() if re.fullmatch(form, key)), None)
    if role is None and kind:
        role = {"stim": "marker", "misc": "sensor"}.get(kind, kind)
    elif role is None:
        role = (
            "eeg"
            if is_electrode(name) or (_NUMBERED.fullmatch(key) and not key.isdecimal())
            else "unknown"
        )
    return Column(name, unit, "sensor" if role == "other" else role)


def seconds_in(unit: str) -> float | None:
    """Give the seconds in one of a unit, such as "ms"; None if it is no time."""
    return _SECONDS.get(unit.casefold())


def role_of_values(values: np.ndarray) -> str:
    """Tell a "counter" or a "clock" from a signal, which is "unknown"."""
    if lost_samples(values) is not None and np.median(np.diff(values)) == 1:
        return "counter"
    steps = np.diff(values)
    return (
        "clock"
        if len(steps) > 20 and (steps >= 0).mean() > 0.99 and (steps > 0).mean() > 0.02
        else "unknown"
    )


def lost_samples(counter: np.ndarray) -> np.ndarray | None:
    """Count the samples missing before each but the first; None if the values do not count."""
    steps = np.diff(counter)
    if len(steps) < 2 or not np.isfinite(counter).all() or (counter % 1).any():
        return None
    step = np.median(steps)
    if step < 1 or (steps == step).mean() < 0.8:
        return None
    return (steps % (np.ptp(counter) + step) / step - 1).clip(0)  # a counter may wrap around
