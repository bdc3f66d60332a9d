"""The plot methods of `Networks`: each picks out arrays, and `viz` draws them."""

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Protocol, TypeAlias

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from eegcpgm._checks import Conditions, check_count, chosen_conditions
from eegcpgm.cortex.head import Sources
from eegcpgm.findings import Verdict, decide
from eegcpgm.io.results import Json
from eegcpgm.networks.changes import RegionChanges
from eegcpgm.networks.maps import ConditionNetworks
from eegcpgm.networks.method import Outcome
from eegcpgm.networks.naming import component_name, component_role, notable_components
from eegcpgm.networks.records import MEASURES, RELIABLE, Components, Courses, bands_of
from eegcpgm.viz import brain, scalp, turning
from eegcpgm.viz import components as component_rows
from eegcpgm.viz.jupyter import jupyter_box
from eegcpgm.viz.placement import can_draw
from eegcpgm.viz.style import AxesLike, colours, pair_labels

if TYPE_CHECKING:
    from nilearn.plotting.surface.html_surface import SurfaceView

Numbers: TypeAlias = int | Sequence[int] | np.ndarray | pd.Index | pd.Series | None

_FIRST_SPARE = 5  # of the colours, for a component that is no network: purple, unless it is taken


class Drawable(Protocol):
    """What the figures need of `Networks`, which describes it."""

    _outcome: Outcome
    _sources: Sources
    _positions: np.ndarray
    labels: dict[str, np.ndarray]
    weight: dict[str, np.ndarray]
    reliability: dict[str, dict[int, float]]
    comparisons: list[RegionChanges]
    regions: pd.DataFrame
    parameters: Json
    messages: list[str]

    @property
    def _arrays(self) -> Components: ...

    def _findings(self) -> list[pd.DataFrame]: ...


def _chosen(self: Drawable, conditions: Conditions) -> dict[str, ConditionNetworks]:
    known = self._outcome.conditions
    return {name: known[name] for name in chosen_conditions(conditions, known)}


def _numbers(self: Drawable, components: Numbers) -> list[int]:
    """Check the components that were asked for, or choose the usual ones."""
    count = len(self._arrays.filters)
    if components is None:
        if usual := notable_components(self._outcome):
            return usual
        raise ValueError(
            f"No component is the brain's. To draw others, give their numbers, 0 to {count - 1}."
        )
    numbers = [check_count("A component's number", k, 0) for k in np.ravel(components).tolist()]
    if not numbers or max(numbers) >= count:
        raise ValueError(f"components must be numbers from 0 to {count - 1}; got {numbers}.")
    return numbers


def _courses(self: Drawable) -> Courses:
    assert self._outcome.courses is not None  # they are saved with the components
    return self._outcome.courses


def _title(self: Drawable, component: int) -> str:
    row = self._outcome.table.iloc[component]
    parts = [component_name(self._outcome, component)]
    if row["network"] >= 0:
        parts.append(component_role(self._outcome, component))
    if row["reliability"] < RELIABLE:
        parts.append("repeats poorly")
    return f"Component {component}: {'; '.join(parts)}"


def _charts(
    self: Drawable, table: pd.DataFrame, component: int
) -> dict[str, list[component_rows.Point]]:
    """Give a component's tests or, if it has none, its level in each condition."""
    tests = table[table["component"] == component].sort_values(["measure", "first", "second"])
    if tests.empty:
        power, coupling = _courses(self).levels[:, :, component].T
        levels = {"power (dB from mean)": power - power.mean(), "lagged coupling": coupling}
        return {
            title: [
                component_rows.Point(name, value, np.nan, np.nan, False)
                for name, value in zip(self._outcome.conditions, values, strict=True)
            ]
            for title, values in levels.items()
        }
    pairs = list(dict.fromkeys(zip(tests["first"], tests["second"], strict=True)))
    found = {(row["first"], row["second"], row["measure"]): row for row in tests.to_dict("records")}

    def point(label: str, test: dict | None) -> component_rows.Point:
        if test is None:  # coupling is not tested against a baseline
            return component_rows.Point(label, np.nan, np.nan, np.nan, False)
        numbers = test["effect"], test["ci_low"], test["ci_high"]
        return component_rows.Point(label, *numbers, test["verdict"] == Verdict.SHOWN)

    labels = pair_labels(pairs, "to", component_rows.LABEL_LENGTH)
    return {
        title: [
            point(label, found.get((*pair, measure)))
            for pair, label in zip(pairs, labels, strict=True)
        ]
        for title, measure in zip(("power change (dB)", "coupling change"), MEASURES, strict=True)
    }


def plot_components(
    self: Drawable, components: Numbers = None, *, axes: AxesLike = None, show: bool = True
) -> Figure:
    """Draw each component in a row: its cortex, scalp pattern, spectra and tests.

    The cortex is seen from the two sides that show most of the component. A network also has the
    lagged part of its pattern, a quarter of a cycle from the rest and on the same scale. The sign
    of a pattern means nothing. The last two panels hold `tests`, with 95% confidence intervals; a
    filled point is a finding, after the correction for all primary tests. A component that was not
    tested has its mean in each condition there.

    Parameters
    ----------
    components : int | list of int | None
        Any rows of `components`, artefacts too. None draws those that differ between conditions,
        the clearest first, and then the networks. If these are under six, those that differ for
        a part of the trial are added, and then the rhythms with the highest peaks.
    axes : list of Axes | None
        Seven for each component. None makes a new figure.
    show : bool
        Whether to show the figure.
    """
    table = decide(self._findings()).query("family == 'primary' and second != ''")
    arrays, networks = self._arrays, self._outcome.table["network"].to_numpy()
    is_apart = len(arrays.fine_freqs) > 0
    rows = [
        component_rows.Component(
            _title(self, k),
            colours(networks[k] if networks[k] >= 0 else max(networks.max() + 1, _FIRST_SPARE)),
            arrays.amplitudes[k],
            arrays.patterns[:, k],
            networks[k] >= 0,
            arrays.by_condition[:, k] if is_apart else arrays.spectra[[k]],
            bands_of(self._outcome.table["band"][k]),
            _charts(self, table, k),
        )
        for k in _numbers(self, components)
    ]
    positions = self._positions if can_draw(self._positions) else None
    names = list(self._outcome.conditions) if is_apart and len(arrays.by_condition) > 1 else []
    freqs = arrays.fine_freqs if is_apart else arrays.freqs
    return component_rows.plot_components(self._sources, positions, freqs, names, rows, axes, show)


def plot_courses(
    self: Drawable, components: Numbers = None, *, axes: AxesLike = None, show: bool = True
) -> Figure:
    """Draw each condition's power and lagged coupling over time, with 95% confidence bands.

    A bar in two conditions' colours marks a cluster of `time_tests`, in which they differ. Where
    trials start before the cue, power is drawn from the conditions' mean baseline, and a dotted
    line is each one's own. A bar that is half grey marks where a condition differs from that line.

    Parameters
    ----------
    components : int | list of int | None
        Any rows of `components`. None draws the same ones that `plot_components` does.
    axes : list of Axes | None
        Two for each component. None makes a new figure, with a legend.
    show : bool
        Whether to show the figure.
    """
    numbers, courses = _numbers(self, components), _courses(self)
    names, clusters = list(self._outcome.conditions), self._outcome.time_tests.to_dict("records")
    means, places = courses.means.copy(), {name: index for index, name in enumerate(names)}
    zero = (courses.baselines if courses.has_baseline else means[:, 0].mean(axis=2)).mean(axis=0)
    means[:, 0] -= zero[:, None]

    def course(component: int, measure: int) -> component_rows.Course:
        spans = [
            component_rows.Span(
                row["tmin"], row["tmax"], (places.get(row["first"], -1), places[row["second"]])
            )
            for row in clusters
            if (row["component"], row["measure"]) == (component, MEASURES[measure])
            and row["second"] in places
        ]
        own = np.s_[:, measure, component]
        has_levels = courses.has_baseline and MEASURES[measure] == "power"
        levels = (courses.baselines - zero)[:, component] if has_levels else []
        return component_rows.Course(means[own], courses.reaches[own], spans, list(levels))

    origin = "before the cue" if courses.has_baseline else "the mean"
    measures = [f"power (dB from {origin})", "lagged coupling"]
    rows = [(_title(self, k), [course(k, 0), course(k, 1)]) for k in numbers]
    return component_rows.plot_courses(courses.times, names, measures, rows, axes, show)


def view_brain(self: Drawable, components: Numbers = None) -> "SurfaceView":
    """Show components on a brain that can be turned, in Jupyter or a browser, offline.

    Parameters
    ----------
    components : int | list of int | None
        Any rows of `components`. None shows the same ones that `plot_components` does. Where
        they overlap, the one that is nearest to its own peak gives the colour.

    Returns
    -------
    view : nilearn's SurfaceView
        Jupyter shows it. It has the methods ``save_as_html(path)`` and ``open_in_browser()``.
    """
    networks, maps = self._outcome.table["network"].to_numpy(), []
    spare_colours = itertools.count(networks.max() + 1)
    for k in _numbers(self, components):
        colour = colours(networks[k] if networks[k] >= 0 else next(spare_colours))
        values = component_rows.on_vertices(self._sources, self._arrays.amplitudes[k])
        maps.append((_title(self, k), colour, values))
    return turning.view_maps(maps)


def plot_cortex(
    self: Drawable, conditions: Conditions = None, *, axes: AxesLike = None, show: bool = True
) -> Figure:
    """Draw the networks on the inflated cortex; a region is paler the less weight it has.

    Parameters
    ----------
    conditions : str | list of str | None
        None draws them all, each in a row.
    axes : list of Axes | None
        Five for each condition. None makes a new figure, with a legend.
    show : bool
        Whether to show the figure.
    """
    rows = [(name, f.labels, f.weight) for name, f in _chosen(self, conditions).items()]
    return brain.plot_networks(self._sources, rows, axes, show)


def plot_links(
    self: Drawable, conditions: Conditions = None, *, axes: AxesLike = None, show: bool = True
) -> Figure:
    """Draw each network's strongest links.

    Parameters
    ----------
    conditions : str | list of str | None
        None draws them all, each in a row.
    axes : list of Axes | None
        Three for each condition. None makes a new figure.
    show : bool
        Whether to show the figure.
    """
    rows = [(name, f.labels, f.links) for name, f in _chosen(self, conditions).items()]
    return brain.plot_network_links(self._sources.centres, rows, axes, show)


def plot_topomap(
    self: Drawable, conditions: Conditions = None, *, axes: AxesLike = None, show: bool = True
) -> Figure:
    """Draw how strongly each electrode sees each network.

    Parameters
    ----------
    conditions : str | list of str | None
        None draws them all, each in a row.
    axes : list of Axes | None
        One for each condition and network. None makes a new figure.
    show : bool
        Whether to show the figure.
    """
    rows = {
        name: dict(zip(f.reliability, f.patterns, strict=True))
        for name, f in _chosen(self, conditions).items()
    }
    return scalp.plot_patterns(self._positions, rows, axes, show)


def plot_changes(self: Drawable, *, axes: AxesLike = None, show: bool = True) -> Figure:
    """Draw the regions that change significantly.

    Parameters
    ----------
    axes : list of Axes | None
        Five for each comparison. None makes a new figure.
    show : bool
        Whether to show the figure.
    """
    if not self.comparisons:
        raise ValueError("No conditions were compared, so there is nothing to draw.")
    pairs = [test.conditions for test in self.comparisons]
    titles = pair_labels(pairs, "vs", brain.ROW_TITLE_LENGTH)
    rows = [
        (title, test.change * np.isin(self.regions.index, test.regions))
        for title, test in zip(titles, self.comparisons, strict=True)
    ]
    return brain.plot_values(self._sources, rows, "Change beyond chance (z)", axes, show)


def summary_html(self: Drawable) -> str:
    """Summarise the result for Jupyter."""
    table = network_table(self) if self._outcome.arrays is None else component_table(self)
    return jupyter_box(repr(self)[1:-1], table.to_html(index=False, border=0), self.messages)


def component_table(networks: Drawable) -> pd.DataFrame:
    """Tabulate, as text, the components of the brain: the networks first."""
    found, rows = networks._outcome, []
    brain = found.table.reset_index(names="component").query("kind == 'brain'")
    for row in sorted(brain.to_dict("records"), key=lambda row: row["network"] < 0):
        rows.append(
            (
                row["component"],
                component_name(found, row["component"]),
                component_role(found, row["component"]),
                ", ".join(str(round(1000 * row[axis])) for axis in "xyz"),
                f"{row['coupling']:z.2f} (p = {row['p_value']:.3g})",
                f"{row['reliability']:.2f}",
            )
        )
    columns = ["Component", "Name", "Network", "Peak (mm)", "Lagged coupling", "Split-half r"]
    return pd.DataFrame(rows, columns=columns)


def network_table(networks: Drawable) -> pd.DataFrame:
    """Tabulate, as text, each network's size, reliability and heaviest regions."""
    rows = []
    for name, reliability in networks.reliability.items():
        for number, value in reliability.items():
            weight = networks.weight[name] * (networks.labels[name] == number)
            heaviest = np.argsort(-weight, kind="stable")[: np.count_nonzero(weight > 0.25)]
            places = list(dict.fromkeys(networks.regions["description"][heaviest]))[:4]
            rows.append((name, number, np.count_nonzero(weight), f"{value:.2f}", "; ".join(places)))
    columns = ["Condition", "Network", "Regions", "Split-half r", "Heaviest regions"]
    return pd.DataFrame(rows, columns=columns)
