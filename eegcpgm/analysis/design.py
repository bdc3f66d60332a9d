"""What the order and timing of the trials allow a test to do."""

from itertools import combinations

import numpy as np

from eegcpgm._notes import Notes
from eegcpgm.connectivity.fourier import Spectra
from eegcpgm.preprocessing.faults import Trial
from eegcpgm.stats.blocks import Scheme, find_scheme, spaced

ALPHA = 0.05
_ALL_PAIRS_UP_TO = 4
_SLACK = 0.95  # trials that share less than the rest of their length count as apart


def condition_pairs(names: list[str]) -> list[tuple[str, str]]:
    """Pair every two conditions or, past four, the first with each of the others."""
    pairs = list(combinations(names, 2))
    return pairs if len(names) <= _ALL_PAIRS_UP_TO else pairs[: len(names) - 1]


def overlap_span(origins: list[Trial], spectra: Spectra | None) -> float:
    """Give the seconds within which trials must start to overlap."""
    if spectra:
        return _SLACK * spectra.seconds
    # Format 1 has no spectra, and kept the made-up onsets of Epochs from an array.
    made_up = np.median(np.abs(np.diff([trial.onset for trial in origins], prepend=0))) < 0.1
    return 0.0 if made_up else _SLACK * min(trial.duration for trial in origins)


def _timing(origins: list[Trial]) -> tuple[np.ndarray, np.ndarray]:
    return np.array([t.run for t in origins]), np.array([t.onset for t in origins])


def apart(origins: list[Trial], rows: np.ndarray, span: float) -> np.ndarray:
    """Thin `rows` to trials that share no samples, as a null that reverses each alone needs."""
    runs, onsets = _timing(origins)
    return rows[spaced(runs[rows], onsets[rows], span)]


def permutation_scheme(
    origins: list[Trial], conditions: np.ndarray, span: float, pair: tuple[str, str], notes: Notes
) -> Scheme:
    """Find how the trials of two conditions, in their order, may be permuted; note its limits."""
    runs, onsets = _timing(origins)
    groups = np.select([conditions == name for name in pair], [0, 1], -1)
    scheme = find_scheme(groups, runs, onsets, span, ALPHA)
    runs, both = runs[groups >= 0], "{!r} and {!r}".format(*pair)
    mixed = np.isin(runs, np.intersect1d(runs[scheme.second], runs[~scheme.second]))
    if not mixed.any():
        notes.warn(
            f"No run holds both {both}, so {'runs' if scheme.n_blocks else 'trials'} are permuted "
            "freely. Anything else that changed between the runs would also show as a difference."
        )
    elif scheme.confounded:
        notes.warn(
            f"{both} are one block each, so a test shows only that the two stretches of the "
            "recording differ. Drift would do that too."
        )
    elif mixed.mean() < 0.5:
        notes.warn(
            f"Only {mixed.sum()} of {len(runs)} trials are in runs that hold both {both}, and "
            "only they are permuted, so the test has little power."
        )
    if scheme.n_blocks:
        why = (
            "overlap"
            if len(spaced(runs, onsets[groups >= 0], span)) < len(runs)
            else "come in blocks"
        )
        notes.tell(f"The trials of {both} {why}, so {scheme.n_blocks} whole blocks are permuted.")
    if scheme.smallest_p > ALPHA:
        notes.warn(
            f"There are too few {'blocks' if scheme.n_blocks else 'trials'} of {both} to show a "
            f"difference: p cannot fall below {scheme.smallest_p:.2g}."
        )
    return scheme
