"""What the order and timing of the trials allow a test to do."""

from itertools import combinations
from typing import Any

import numpy as np

from eegcpgm._defaults import ALPHA
from eegcpgm._notes import Notes
from eegcpgm.findings import caveats
from eegcpgm.preprocessing.faults import Trial
from eegcpgm.preprocessing.rank import CLEANED_APART, INCOMPARABLE
from eegcpgm.spectra import Spectra
from eegcpgm.stats.blocks import Scheme, find_scheme, spaced

Pair = tuple[str, str]  # two conditions; an effect is the second less the first

CONFOUNDED = (
    "The conditions were recorded one after the other, so tests show only that the recordings "
    "differ, perhaps by drift or a moved cap."
)

# Four conditions make six pairs. With more, correcting for every pair would leave little power.
_ALL_PAIRS_UP_TO = 4
# Trials overlap if they start less than this share of their length apart. It is under 1, so that
# back-to-back trials which share a last sample, or jitter a little, still count as separate.
_OVERLAP_SHARE = 0.95
# Seconds. MNE numbers the trials of an array one sample apart; no real trials are this close.
_MADE_UP_SPACING = 0.1


def condition_pairs(names: list[str]) -> list[Pair]:
    """Pair every two conditions or, past four, the first with each of the others."""
    if len(names) <= _ALL_PAIRS_UP_TO:
        return list(combinations(names, 2))
    return [(names[0], other) for other in names[1:]]


def overlap_span(origins: list[Trial], spectra: Spectra | None) -> float:
    """Give the seconds within which trials must start to overlap."""
    if spectra:
        return _OVERLAP_SHARE * spectra.seconds
    # Format 1 has no spectra, and kept the made-up onsets of Epochs from an array.
    spacing = np.abs(np.diff([trial.onset for trial in origins], prepend=0))
    if np.median(spacing) < _MADE_UP_SPACING:
        return 0.0
    return _OVERLAP_SHARE * min(trial.duration for trial in origins)


def _timing(origins: list[Trial]) -> tuple[np.ndarray, np.ndarray]:
    return np.array([t.run for t in origins]), np.array([t.onset for t in origins])


def non_overlapping(origins: list[Trial], rows: np.ndarray, span: float) -> np.ndarray:
    """Thin `rows` to trials that share no samples, as a null that reverses each alone needs."""
    runs, onsets = _timing(origins)
    return rows[spaced(runs[rows], onsets[rows], span)]


def permutation_scheme(
    origins: list[Trial], conditions: np.ndarray, span: float, pair: Pair, notes: Notes
) -> Scheme:
    """Find how the trials of two conditions, in their order, may be permuted; note its limits."""
    runs, onsets = _timing(origins)
    groups = np.select([conditions == name for name in pair], [0, 1], default=-1)
    scheme = find_scheme(groups, runs, onsets, span, ALPHA)

    runs, onsets = runs[groups >= 0], onsets[groups >= 0]
    runs_with_both = np.intersect1d(runs[scheme.second], runs[~scheme.second])
    in_run_with_both = np.isin(runs, runs_with_both)
    both = "{!r} and {!r}".format(*pair)
    if not in_run_with_both.any():
        notes.warn(
            f"No run holds both {both}, so {'runs' if scheme.n_blocks else 'trials'} are permuted "
            "freely. Anything else that changed between the runs would also show as a difference."
        )
    elif scheme.confounded:
        notes.warn(
            f"{both} are one block each, so a test shows only that the two stretches of the "
            "recording differ. Drift would do that too."
        )
    elif in_run_with_both.mean() < 0.5:
        notes.warn(
            f"Only {in_run_with_both.sum()} of {len(runs)} trials are in runs that hold both "
            f"{both}, and only they are permuted, so the test has little power."
        )
    if scheme.n_blocks:
        why = "overlap" if len(spaced(runs, onsets, span)) < len(runs) else "come in blocks"
        notes.tell(f"The trials of {both} {why}, so {scheme.n_blocks} whole blocks are permuted.")
    if scheme.smallest_p > ALPHA:
        notes.warn(
            f"There are too few {'blocks' if scheme.n_blocks else 'trials'} of {both} to show a "
            f"difference: p cannot fall below {scheme.smallest_p:.2g}."
        )
    return scheme


def describe_design(
    pair: Pair, scheme: Scheme, n_permutations: int, lacking: np.ndarray, notes: Notes
) -> dict[str, Any]:
    """Give the columns that all findings on one contrast share: its null, and what limits it."""
    units, counts = (
        "blocks" if scheme.n_blocks else "trials",
        np.bincount(scheme.second, minlength=2),
    )
    within = " within runs" if len(set(scheme.strata)) > 1 else ""
    by_draws = 1 / (n_permutations + 1)
    if scheme.smallest_p > by_draws:
        limit = f"only {scheme.n_blocks or len(scheme.second)} {units} to permute"
    else:
        limit = f"only {n_permutations} permutations (--n-permutations)"
    if is_incomparable := notes.preprocessing.get(INCOMPARABLE, False):
        limit = "recordings that were cleaned apart and share too few signals"
    return {
        "first": pair[0],
        "second": pair[1],
        "sample": f"{counts[0]} and {counts[1]} trials",
        "null": f"{n_permutations} permutations of {units}{within}",
        "smallest_p": max(scheme.smallest_p, by_draws, float(is_incomparable)),
        "limit": limit,
        "caveats": caveats(
            CONFOUNDED if scheme.confounded else "", CLEANED_APART if len(lacking) else ""
        ),
    }
