"""Test whether two conditions differ in their communities."""

from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from eegcpgm._checks import Seed, as_seed, check_count, check_memory
from eegcpgm._notes import Notes
from eegcpgm._parallel import single_threaded_blas
from eegcpgm.analysis.plots import scalp_positions
from eegcpgm.analysis.result import Result
from eegcpgm.io.recordings.channels import standard_names
from eegcpgm.stats.permutation import PermutationTests, holm
from eegcpgm.viz.scalp import plot_shares
from eegcpgm.viz.style import AxesLike

ALPHA = 0.05
_ALL_PAIRS_UP_TO = 4
_OPPOSITE = {"right": "C3", "left": "C4"}


@dataclass(frozen=True, eq=False)
class Comparison:
    """The tests between two conditions. Get one from `compare_conditions`.

    Attributes
    ----------
    conditions : tuple of str
    p_value : float
        For trials being more alike within the conditions than between them.
    effect_size : float
        The mean NMI within conditions less that between them, less the same under the null
        hypothesis. Each condition counts equally, whatever its number of trials.
    n_trials : tuple of int
    n_permutations : int
    within_runs : bool
        Whether trials were permuted only within each of several runs.
    changed_channels : list of str
        The electrodes that change community, at a family-wise error rate of 0.05.
    channel_change, channel_p_values : ndarray, shape (n_channels,)
        The share of trials that would have to move for an electrode's communities to be the
        same in both conditions, and its corrected p-value.
    measures : dict
        Two-sided tests of "symmetry", and of "size_C3" or "size_C4", where the electrodes
        allow. Each has the conditions' "means", the "difference" (second less first, within
        runs), its "p_value", and "p_adjusted" by Holm's method over these measures.
    messages : list of str
        What limits the comparison.
    """

    conditions: tuple[str, str]
    p_value: float
    effect_size: float
    n_trials: tuple[int, int]
    n_permutations: int
    within_runs: bool
    changed_channels: list[str]
    channel_change: np.ndarray = field(repr=False)
    channel_p_values: np.ndarray = field(repr=False)
    measures: dict[str, dict[str, Any]] = field(repr=False)
    messages: list[str] = field(repr=False)
    _ch_names: list[str] = field(repr=False)
    _positions: np.ndarray = field(repr=False)

    def plot_topomap(self, *, axes: AxesLike = None, show: bool = True) -> Figure:
        """Draw how far each electrode changes community, and ring the significant ones."""
        positions = scalp_positions(self._ch_names, self._positions)
        title = (
            f"{' vs '.join(self.conditions)}\nelectrodes that change: {len(self.changed_channels)}"
        )
        panel = (title, self.channel_change, None, self.channel_p_values < ALPHA)
        return plot_shares(positions, [panel], "Share of trials that differ", axes, show)


def compare_conditions(
    analysis: Result, first: str, second: str, n_permutations: int = 999, random_state: Seed = 0
) -> Comparison:
    """Test whether two conditions differ, by permuting trials within runs.

    Parameters
    ----------
    analysis : Analysis
    first, second : str
        The conditions. If their names mention one hand, "right" or "left", the community
        over the opposite motor cortex is tested (C3 or C4); otherwise both are.
    n_permutations : int
        The smallest possible p-value is ``1 / (n_permutations + 1)``.
    random_state : int | numpy.random.Generator | None

    Returns
    -------
    comparison : Comparison
    """
    groups = analysis.rows(first), analysis.rows(second)
    if first == second or min(map(len, groups)) < 2:
        raise ValueError(
            "A comparison needs two different conditions, each with two or more trials; got "
            f"{first!r} with {len(groups[0])} and {second!r} with {len(groups[1])}."
        )
    trials, notes = np.sort(np.concatenate(groups)), Notes()
    n_permutations = check_count("n_permutations", n_permutations)
    check_memory("The permutations", n_permutations * (len(trials) + 5 * len(analysis.ch_names)))
    is_second = analysis.conditions[trials] == second
    strata = _strata(analysis.runs[trials], is_second, first, second, notes)
    lengths = [np.mean([analysis.trials.origins[i].duration for i in group]) for group in groups]
    if min(lengths) < 0.97 * max(lengths):
        notes.warn(
            f"{first!r} and {second!r} differ in trial length ({lengths[0]:.3g} and "
            f"{lengths[1]:.3g} s on average). Coherence is biased by the number of windows, so "
            "that alone can make them differ. Cut both to the shorter length."
        )

    values = _per_trial_measures(analysis, first, second)
    with single_threaded_blas():
        tests = PermutationTests(is_second, strata, n_permutations, as_seed(random_state))
        overall = tests.similarity(analysis.nmi[np.ix_(trials, trials)])
        channels = tests.memberships(analysis.labels[trials])
        means = tests.means(np.reshape(list(values.values()), (-1, len(analysis.labels))).T[trials])
    measures = {
        name: {
            "means": [float(values[name][group].mean()) for group in groups],
            "difference": float(difference),
            "p_value": float(p),
            "p_adjusted": float(adjusted),
        }
        for name, difference, p, adjusted in zip(values, *means, holm(means.p_value), strict=True)
    }
    return Comparison(
        (first, second),
        float(overall.p_value),
        float(overall.excess),
        (len(groups[0]), len(groups[1])),
        n_permutations,
        len(set(strata)) > 1,
        [analysis.ch_names[index] for index in np.flatnonzero(channels.p_value < ALPHA)],
        channels.excess,
        channels.p_value,
        measures,
        notes.messages,
        analysis.ch_names,
        analysis.trials.positions,
    )


def compare_all(analysis: Result, n_permutations: int = 999) -> list[Comparison]:
    """Compare every two conditions or, past four, the first with each of the others."""
    names = [name for name in analysis.consensus if len(analysis.rows(name)) >= 2]
    pairs = list(combinations(names, 2))
    if len(names) > _ALL_PAIRS_UP_TO:
        pairs = pairs[: len(names) - 1]
    seed = analysis.options.random_state
    return [compare_conditions(analysis, *pair, n_permutations, seed) for pair in pairs]


def _strata(
    runs: np.ndarray, is_second: np.ndarray, first: str, second: str, notes: Notes
) -> np.ndarray:
    """Give the groups within which trials may trade conditions."""
    mixed = np.isin(runs, np.intersect1d(runs[is_second], runs[~is_second]))
    if not mixed.any():
        notes.warn(
            f"No run holds both {first!r} and {second!r}, so trials are permuted across runs. "
            "Anything else that changed between the runs would also show as a difference."
        )
        return np.zeros_like(runs)
    if mixed.mean() < 0.5:
        notes.warn(
            f"Only {mixed.sum()} of {len(runs)} trials are in runs that hold both {first!r} and "
            f"{second!r}, and only they are permuted, so the test has little power."
        )
    return runs


def motor_sizes(analysis: Result) -> dict[str, np.ndarray]:
    """Give each trial's community size at C3 and at C4, where those electrodes exist."""
    known = standard_names(analysis.ch_names)
    sites = [site for site in _OPPOSITE.values() if site in known]
    return {f"size_{site}": analysis.community_size(site) for site in sites}


def _per_trial_measures(analysis: Result, first: str, second: str) -> dict[str, np.ndarray]:
    named = f"{first} {second}".lower()
    sites = [site for hand, site in _OPPOSITE.items() if hand in named] or _OPPOSITE.values()
    sizes = {key: size for key, size in motor_sizes(analysis).items() if key[-2:] in sites}
    return sizes if analysis.symmetry is None else {"symmetry": analysis.symmetry, **sizes}
