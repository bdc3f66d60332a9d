"""Turn the levels of a trigger line into the codes that were sent.

A line is held as its steps: the sample at which each starts, and its value.
"""

from typing import NamedTuple

import numpy as np

_SETTLING = 0.001  # seconds, or one sample, in which a port's bits may change one by one
_PULSE = 0.25  # seconds; anything longer may be a state, held until the next
_LOWEST_BUTTON, _PORT_BITS, _STATUS_BIT = 6, 8, 16


class Line(NamedTuple):
    """A trigger line's steps."""

    starts: np.ndarray
    codes: np.ndarray
    n_times: int

    @property
    def lengths(self) -> np.ndarray:
        """Each step's number of samples."""
        return np.diff(self.starts, append=self.n_times)

    def recoded(self, codes: np.ndarray) -> "Line":
        """Give the steps other values, and join those that are then equal."""
        changed = np.r_[True, codes[1:] != codes[:-1]]
        return Line(self.starts[changed], codes[changed], self.n_times)


def decode(samples: np.ndarray, sfreq: float) -> tuple[Line, Line, list[str]]:
    """Give a line's triggers, the buttons that share it, and what was cleaned from it."""
    line, cleaned = Line(np.arange(len(samples)), samples, len(samples)).recoded(samples), []
    if -(2**15) <= line.codes.min() <= -(2**_PORT_BITS):  # sixteen bits, stored with a sign
        line = line.recoded(line.codes & 0xFFFF)
    if _has_status(line):
        line = line.recoded(line.codes & 0xFFFF)
        cleaned.append("the amplifier's status, from bit 16 up, is ignored")
    line, n_passing = _settled(line, max(1, int(_SETTLING * sfreq)))
    if n_passing:
        cleaned.append(f"{n_passing} values that it only passes through are no triggers")
    if idle := _idle_level(line, _PULSE * sfreq):
        added = (line.codes[line.codes != 0] & idle == idle).all()
        line = line.recoded(line.codes & ~idle if added else line.codes * (line.codes != idle))
        cleaned.append(f"it idles at {idle} (0x{idle:X}), which is taken for 0")
    held = 0
    for bit in range(_STATUS_BIT - 1, _LOWEST_BUTTON - 1, -1):
        if _has_buttons(line.recoded(line.codes & ~held), bit):
            held = -(1 << bit)
    if held:
        values = ", ".join(map(str, np.trim_zeros(np.unique(line.codes & held))))
        cleaned.append(f"high bits that are held as by a button ({values}) are no part of a code")
    return line.recoded(line.codes & ~held), line.recoded(line.codes & held), cleaned


def _has_status(line: Line) -> bool:
    """Spot BioSemi's status bits: they are mostly set, or change when the code does not."""
    status, code = line.codes >> _STATUS_BIT, line.codes & 0xFFFF
    if line.lengths[status != 0].sum() > line.n_times / 2:
        return bool(line.codes.min() >= 0 or line.codes.min() < -(2**15))
    edges = np.diff(status) != 0
    return bool(code.any() and edges.any() and (np.diff(code)[edges] == 0).mean() >= 0.5)


def _settled(line: Line, longest: int) -> tuple[Line, int]:
    """Give a brief step that lies between its neighbours the value that follows it."""
    before, code, after = line.codes[:-2], line.codes[1:-1], line.codes[2:]
    by_size = (np.minimum(before, after) < code) & (code < np.maximum(before, after))
    by_bits = (code & ~(before | after) == 0) & (before & after & ~code == 0)
    passing = np.zeros(len(line.codes), bool)
    passing[1:-1] = (line.lengths[1:-1] <= longest) & (by_size | by_bits) & (code != 0)
    settled = np.flatnonzero(~passing)
    following = settled[np.searchsorted(settled, np.arange(len(passing)))]
    return line.recoded(line.codes[following]), int(passing.sum())


def _idle_level(line: Line, pulse: float) -> int:
    """Find what a line reads when nothing is sent, as with inputs that are not connected."""
    live = line.codes != 0
    if line.codes.min() < 0 or line.lengths[live].sum() < 0.99 * line.n_times:
        return 0
    if (line.codes[live] >> _PORT_BITS == 0xFF).all():
        return 0xFF00
    values, places = np.unique(line.codes, return_inverse=True)
    usual = values[np.bincount(places, line.lengths).argmax()]
    rests = line.codes == usual
    if rests.all() or np.median(line.lengths[~rests]) < pulse < np.median(line.lengths[rests]):
        return int(usual)
    return 0


def _has_buttons(line: Line, bit: int) -> bool:
    """Tell whether the bits from `bit` up come and go apart from the codes below them."""
    high, low = line.codes >> bit, line.codes & ((1 << bit) - 1)
    if line.codes.min() < 0 or not high.any() or not (low & 0xFF).any() or low.all():
        return False
    edges = np.diff(high) != 0
    apart = (np.diff(low)[edges] == 0).mean() if edges.any() else bit >= _PORT_BITS
    overlaps = ((high != 0) & (low != 0)).any()
    press, pulse = (np.median(p.lengths[p.codes != 0]) for p in map(line.recoded, (high, low)))
    if press > 2 * pulse:
        return bool(apart >= 0.5 and (overlaps or bit >= _PORT_BITS))
    return bool(apart > 0.8 and overlaps)
