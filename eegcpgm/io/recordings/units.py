"""Bring samples to volts, where a format leaves their unit to its writer."""

from collections.abc import Sequence

import numpy as np

from eegcpgm._notes import Notes

_VOLTS = {
    f"{prefix}{unit}": scale
    for scale, prefixes in {
        1.0: [""],
        1e-3: ["m", "milli"],
        1e-6: ["u", "\u03bc", "mu", "micro"],
        1e-9: ["n", "nano"],
    }.items()
    for prefix in prefixes
    for unit in ("v", "volt", "volts")
}
_SMALLEST, _LARGEST = 1e-8, 0.03  # volts, between which the spread of any EEG lies


def volts_in(unit: str) -> float | None:
    """Give the volts in one of a unit, such as "uV"; None if it is no voltage."""
    return _VOLTS.get(unit.strip().casefold())


def to_volts(
    data: np.ndarray, units: Sequence[str], kinds: Sequence[str], source: str, notes: Notes
) -> None:
    """Scale (n_channels, n_times) in place. With no unit, the size tells volts from microvolts."""
    rows = [row for row, kind in enumerate(kinds) if kind != "stim"]
    scales = np.array([volts_in(units[row]) or np.nan for row in rows])
    some = data[rows, :: 1 + data.shape[1] // 5000]
    spreads = np.array([np.ptp(np.percentile(_finite(row), [16, 84])) / 2 for row in some])
    eeg = np.array(kinds)[rows] == "eeg"
    if (unstated := np.isnan(scales) & eeg).any():
        level = np.median(np.abs(_finite(some[unstated])))
        small = np.median(spreads[unstated]) < _LARGEST and level < 1
        scales[unstated] = 1 if small else 1e-6
        notes.tell(
            f"{source} states no unit, so by their size its samples are taken for "
            f"{'volts' if small else 'microvolts'}. Only --reject depends on that."
        )
    usual = np.median(scales[eeg]) if eeg.any() else 1
    scales[np.isnan(scales)] = usual
    spread = np.median((spreads * scales)[eeg]) if eeg.any() else 0
    if spread and not _SMALLEST < spread < _LARGEST:
        notes.warn(
            f"{source}: the signal spreads over {spread * 1e6:.3g} µV, which is not the size of "
            "EEG. Its unit may be wrong; only --reject depends on that."
        )
    for row, scale in zip(rows, scales, strict=True):
        data[row] *= scale


def _finite(values: np.ndarray) -> np.ndarray:
    finite = np.isfinite(values)
    return values[finite] if finite.any() else np.zeros(1)
