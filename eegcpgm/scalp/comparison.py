"""Test whether two conditions differ: in their communities, in lagged coupling, and in power."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from eegcpgm import _defaults as default
from eegcpgm._checks import Seed, as_seed, check_count, check_memory
from eegcpgm._defaults import ALPHA
from eegcpgm._notes import Notes
from eegcpgm._parallel import single_threaded_blas
from eegcpgm.coupling.design import condition_pairs, describe_design, permutation_scheme
from eegcpgm.coupling.method import analyze_coupling
from eegcpgm.findings import band_label, caveats
from eegcpgm.io.recordings.channels import standard_names
from eegcpgm.scalp.result import Result
from eegcpgm.stats.permutation import PermutationTests, holm
from eegcpgm.viz.head import TITLE_LENGTH
from eegcpgm.viz.placement import scalp_positions
from eegcpgm.viz.scalp import plot_shares, plot_values
from eegcpgm.viz.style import AxesLike, pair_labels

_OPPOSITE = {"right": "C3", "left": "C4"}
_UNEQUAL_LENGTHS = "The conditions differ in trial length, which alone can make them differ."


@dataclass(frozen=True, eq=False)
class Comparison:
    """The tests between two conditions. Get one from `compare_conditions`.

    Attributes
    ----------
    conditions : tuple of str
    p_value : float
        For trials' communities being more alike within the conditions than between them.
        A change in power alone can make it small.
    lagged_p_value : float | None
        For a difference in coupling with a lag, which neither mixing nor the power of
        independent sources can make. A coupled source that only weakens can.
    zero_lag_p_value : float | None
        For a difference in all that is instantaneous: power, mixing, and coupling in step.
        Where the data allow neither test, both are None, and `messages` says why.
    lagged_channels, power_channels : list of str
        The electrodes whose lagged coupling, or band power, changes, at a family-wise error
        rate of 0.05 and at the average reference.
    lagged_change, lagged_channel_p_values : ndarray, shape (n_channels,) | None
        The size of that change as a z-score against chance, and its corrected p-value.
    power_change, power_channel_p_values : ndarray, shape (n_channels,) | None
        The second condition's power less the first's in dB, and its corrected p-value.
    power_band : str
        The band of those, such as "8-13". Of several, it is the one with the clearest change.
    effect_size : float
        The mean NMI within conditions less that between them, less the same under the null
        hypothesis. Each condition counts equally, whatever its number of trials.
    n_trials : tuple of int
    n_permutations : int
    within_runs : bool
        Whether trials were permuted only within each of several runs.
    n_blocks : int | None
        The number of blocks that were permuted whole; None if trials were, one by one.
    confounded : bool
        Whether one condition came wholly before the other. The tests then show only that
        the two recordings differ.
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

    Examples
    --------
    >>> import eegcpgm
    >>> raw, _ = eegcpgm.datasets.simulate_session(n_trials=8)
    >>> epochs = eegcpgm.make_epochs(raw, ["rest", "right"])
    >>> analysis = eegcpgm.analyze(epochs)
    >>> comparison = eegcpgm.compare_conditions(analysis, "rest", "right")
    >>> comparison.conditions, comparison.n_trials
    (('rest', 'right'), (8, 8))
    >>> comparison.power_change.shape  # in dB, for each electrode
    (59,)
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
    lagged_p_value: float | None = None
    zero_lag_p_value: float | None = None
    n_blocks: int | None = None
    confounded: bool = False
    lagged_channels: list[str] = field(default_factory=list)
    power_channels: list[str] = field(default_factory=list, repr=False)
    lagged_change: np.ndarray | None = field(default=None, repr=False)
    lagged_channel_p_values: np.ndarray | None = field(default=None, repr=False)
    power_change: np.ndarray | None = field(default=None, repr=False)
    power_channel_p_values: np.ndarray | None = field(default=None, repr=False)
    power_band: str = field(default="", repr=False)
    # For the table of findings. A comparison that is read from a summary has neither.
    _design: dict[str, Any] = field(default_factory=dict, repr=False)
    _power: dict[str, np.ndarray] = field(default_factory=dict, repr=False)  # effect, reach and p

    def plot_topomap(self, *, axes: AxesLike = None, show: bool = True) -> Figure:
        """Draw how far each electrode changes community, and ring the significant ones.

        Parameters
        ----------
        axes : Axes | None
            Where to draw. None makes a new figure.
        show : bool
            Whether to show the figure.

        Returns
        -------
        figure : matplotlib.figure.Figure
        """
        positions = scalp_positions(self._ch_names, self._positions)
        [pair] = pair_labels([self.conditions], "vs", TITLE_LENGTH)
        title = f"{pair}\nelectrodes that change: {len(self.changed_channels)}"
        panel = (title, self.channel_change, None, self.channel_p_values < ALPHA)
        return plot_shares(positions, [panel], "Share of trials that differ", axes, show)

    def plot_coupling(self, *, axes: AxesLike = None, show: bool = True) -> Figure:
        """Draw the change in lagged coupling beside that in power; significant ones are ringed.

        Parameters
        ----------
        axes : Axes | list of Axes | None
            Two. None makes a new figure.
        show : bool
            Whether to show the figure.

        Returns
        -------
        figure : matplotlib.figure.Figure
        """
        if self.lagged_change is None or self.power_change is None:
            raise ValueError("Coupling was not tested, so there is nothing to draw.")
        names, pair = self._ch_names, pair_labels([self.conditions[::-1]], "less", 35)[0]
        panels = [
            (
                "Lagged coupling",
                self.lagged_change,
                np.isin(names, self.lagged_channels),
                "Change beyond chance (z)",
                False,
            ),
            (
                f"Power, {self.power_band} Hz" if self.power_band else "Band power",
                self.power_change,
                np.isin(names, self.power_channels),
                f"{pair} (dB)",
                True,
            ),
        ]
        return plot_values(scalp_positions(names, self._positions), panels, axes, show)


def compare_conditions(
    analysis: Result,
    first: str,
    second: str,
    n_permutations: int = default.N_PERMUTATIONS,
    random_state: Seed = default.SEED,
) -> Comparison:
    """Test whether two conditions differ, by permuting trials within runs.

    Trials that overlap or come in blocks are permuted as whole blocks.

    Parameters
    ----------
    analysis : Analysis
        From `analyze` or `read_analysis`.
    first, second : str
        The conditions. If their names mention one hand, "right" or "left", the community
        over the opposite motor cortex is tested (C3 or C4); otherwise both are.
    n_permutations : int
        The smallest possible p-value is ``1 / (n_permutations + 1)``.
    random_state : int | numpy.random.Generator | None
        Seeds the permutations.

    Returns
    -------
    comparison : Comparison

    Examples
    --------
    >>> import eegcpgm
    >>> raw, _ = eegcpgm.datasets.simulate_session(n_trials=8)
    >>> epochs = eegcpgm.make_epochs(raw, ["rest", "right"])
    >>> analysis = eegcpgm.analyze(epochs)
    >>> comparison = eegcpgm.compare_conditions(analysis, "rest", "right")
    >>> comparison.p_value < 0.05  # the simulated networks differ
    True
    """
    if not isinstance(analysis, Result):
        raise TypeError(
            f"compare_conditions() takes the result of analyze(), not {type(analysis).__name__}. "
            "find_networks() compares the conditions itself: see its result's `comparisons`."
        )
    groups = analysis.rows(first), analysis.rows(second)
    if first == second or min(map(len, groups)) < 2:
        raise ValueError(
            "A comparison needs two different conditions, each with two or more trials; got "
            f"{first!r} with {len(groups[0])} and {second!r} with {len(groups[1])}."
        )
    trials, notes = np.sort(np.concatenate(groups)), Notes()
    n_permutations = check_count("n_permutations", n_permutations)
    check_memory("The permutations", n_permutations * (len(trials) + 5 * len(analysis.ch_names)))
    pair, seed, design = (first, second), as_seed(random_state), analysis.trials
    scheme = permutation_scheme(design.origins, analysis.conditions, design.span, pair, notes)
    columns = describe_design(pair, scheme, n_permutations, design.lacking, design.notes)
    lengths = [np.mean([analysis.trials.origins[i].duration for i in group]) for group in groups]
    if min(lengths) < 0.97 * max(lengths):
        notes.warn(
            f"{first!r} and {second!r} differ in trial length ({lengths[0]:.3g} and "
            f"{lengths[1]:.3g} s on average). Coherence is biased by the number of windows, so "
            "that alone can make them differ. Cut both to the shorter length."
        )
        columns["caveats"] = caveats(columns["caveats"], _UNEQUAL_LENGTHS)

    values = _per_trial_measures(analysis, first, second)
    with single_threaded_blas():
        tests = PermutationTests(scheme, n_permutations, seed)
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

    def significant(p_values: np.ndarray) -> list[str]:
        return [analysis.ch_names[index] for index in np.flatnonzero(p_values < ALPHA)]

    comparison = Comparison(
        pair,
        float(overall.p_value),
        float(overall.excess),
        (len(groups[0]), len(groups[1])),
        n_permutations,
        len(set(scheme.strata)) > 1,
        significant(channels.p_value),
        channels.excess,
        channels.p_value,
        measures,
        notes.messages,
        analysis.ch_names,
        design.positions,
        n_blocks=scheme.n_blocks,
        confounded=scheme.confounded,
        _design=columns,
    )
    if design.spectra is None:  # a result of format 1
        return comparison
    coupling = analyze_coupling(
        design.spectra,
        design,
        analysis.options.bands,
        notes,
        pairs=[pair],
        n_permutations=n_permutations,
        seed=seed,
        lacking=design.lacking,
    ).changes[pair]
    if coupling is None:
        return comparison
    by_band = np.reshape(
        [coupling.power_by_channel.excess, coupling.power_reach, coupling.power_by_channel.p_value],
        (3, -1, len(analysis.ch_names)),
    )
    power = dict(zip(map(band_label, analysis.options.bands), by_band.swapaxes(0, 1), strict=True))
    band = max(power, key=lambda band: np.abs(power[band][0] / power[band][1]).max())
    return replace(
        comparison,
        lagged_p_value=float(coupling.lagged.p_value),
        zero_lag_p_value=float(coupling.zero_lag.p_value),
        lagged_channels=significant(coupling.lagged_by_channel.p_value),
        power_channels=significant(power[band][2]),
        lagged_change=coupling.lagged_by_channel.excess,
        lagged_channel_p_values=coupling.lagged_by_channel.p_value,
        power_change=power[band][0],
        power_channel_p_values=power[band][2],
        power_band=band,
        _power=power,
    )


def compare_all(analysis: Result, n_permutations: int = default.N_PERMUTATIONS) -> list[Comparison]:
    """Compare every two conditions or, past four, the first with each of the others."""
    names = [name for name in analysis.consensus if len(analysis.rows(name)) >= 2]
    seed = analysis.options.random_state
    return [compare_conditions(analysis, *p, n_permutations, seed) for p in condition_pairs(names)]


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
