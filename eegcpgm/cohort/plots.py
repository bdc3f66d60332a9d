"""A study's figures: each picks out arrays, and `viz` draws them."""

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from eegcpgm._defaults import ALPHA
from eegcpgm.cohort.areas import source_areas
from eegcpgm.cohort.group import GroupMap
from eegcpgm.cohort.measures import CORTEX, LINKS
from eegcpgm.cohort.networks import GroupCortex
from eegcpgm.cohort.record import Study, title
from eegcpgm.cohort.study import MeasureTest, StudyTest
from eegcpgm.cortex.head import Sources, template_sources, vertex_regions
from eegcpgm.viz import brain, charts, group, scalp, turning
from eegcpgm.viz.placement import scalp_positions
from eegcpgm.viz.style import AxesLike, colours

if TYPE_CHECKING:
    from nilearn.plotting.surface.html_surface import SurfaceView

TITLES = {
    "lagged": "lagged links",
    "zero_lag": "zero-lag links",
    "power": "band power",
    "within_module_z": "within-module z",
    CORTEX + "lagged": "lagged coupling in the cortex",
    CORTEX + "zero_lag": "power without a lag in the cortex",
    CORTEX + "power": "power in the cortex",
}
_UNITS = {"lagged": "imaginary coherency", "zero_lag": "real coherency", "power": "dB"}
_IN_AREAS = {CORTEX + "power": ("Power", "dB"), CORTEX + "lagged": ("Lagged coupling", "Coupling")}
_MOST_LINKS = 40


def growth(test: StudyTest, measure: str) -> np.ndarray:
    """Give each link's statistic a sign: positive where the link ends up further from zero.

    Where the test has no two ends to compare, all are positive.
    """
    size, ends = np.abs(test.measures[measure].statistic), test.ends(measure)
    return size if ends is None else np.copysign(size, np.abs(ends[1]) - np.abs(ends[0]))


def _drawn(found: MeasureTest) -> np.ndarray:
    """Choose the clearest significant links or, failing those, a significant component's."""
    spread = np.flatnonzero(found.component & ((found.nbs_p_value or 1) < ALPHA))
    spread = spread[np.argsort(-np.abs(found.statistic[spread]), kind="stable")]
    return (found.significant if len(found.significant) else spread)[:_MOST_LINKS]


def _link_panels(
    study: Study, test: StudyTest, level: str, kinds: Collection[str] = LINKS
) -> list[tuple[str, np.ndarray, np.ndarray]]:
    panels = []
    for measure in (level + kind for kind in LINKS if kind in kinds):
        found = test.measures[measure]
        count = f"{len(found.significant)} significant"
        if len(shown := _drawn(found)) and not len(found.significant):
            count = "significant only as a set"
        name = TITLES[measure.removeprefix(CORTEX)].capitalize()
        panels.append(
            (f"{name}\n{count}", study.places.ends(measure)[shown], growth(test, measure)[shown])
        )
    return panels


def plot_changes(
    study: Study, test: StudyTest, axes: AxesLike, show: bool, kinds: Collection[str] = LINKS
) -> Figure:
    """Draw some `kinds` of a test's links on the scalp, beside band power."""
    positions, power = (
        scalp_positions(study.places.channels, study.positions),
        test.measures["power"],
    )
    by_band = power.statistic.reshape(-1, len(positions))
    clearest = np.abs(by_band).argmax(axis=0) * len(positions) + np.arange(len(positions))
    unit = "dB" if len(test.groups) <= 2 else "Range of the groups (dB)"
    values = ("Band power", power.effect[clearest], power.p_values[clearest] < ALPHA, unit, True)
    panels, signed = _link_panels(study, test, "", kinds), test.ends("lagged") is not None
    return scalp.plot_link_changes(positions, panels, values, signed, axes, show)


def plot_cortex_changes(
    study: Study,
    cortex: GroupCortex,
    test: StudyTest,
    axes: AxesLike,
    show: bool,
    measures: Collection[str] = tuple(_IN_AREAS),
) -> Figure:
    """Draw a test's power and lagged coupling by area or, from format 2, its regions' links."""
    if not cortex.areas:
        panels, signed = _link_panels(study, test, CORTEX), test.ends("lagged") is not None
        return brain.plot_link_changes(cortex.sources.centres, panels, signed, axes, show)
    if not test.cortex_subjects:
        raise ValueError(f"Too few subjects have components for {title(test)!r} in the cortex.")
    rows = []
    for measure, (name, unit) in _IN_AREAS.items():
        if measure in measures:
            found = test.measures[measure]
            heading = f"{name}\n{len(found.significant)} significant"
            rows.append((heading, unit, found.effect, found.p_values < ALPHA))
    return group.plot_area_effects(_by_area(), rows, axes, show)


def _by_area() -> Sources:
    return template_sources()._replace(regions=source_areas()[1])


def view_brain(study: Study, cortex: GroupCortex, test: StudyTest | None) -> "SurfaceView":
    """Show the areas that differ in a test's clearer measure or, if none does, the rhythms."""
    if (
        not (test and cortex.areas and test.cortex_subjects)
        or study.adjusted(test, CORTEX) >= ALPHA
    ):
        counts = _rhythm_counts(cortex)["Rhythms"]
        if not counts.any():
            raise ValueError("No area differs and no subject has a rhythm: nothing can be shown.")
        key = f"A rhythm, in up to {counts.max()} of {len(cortex.subjects)} subjects"
        return turning.view_maps([(key, colours(5), _on_vertices(cortex.sources, counts))])
    measure = min(_IN_AREAS, key=lambda measure: test.measures[measure].p_value)
    found, maps = test.measures[measure], []
    rise = "differs" if len(test.groups) > 2 else "is higher"
    for sign, verb, colour in ((-1, "is lower", colours(0)), (1, rise, colours(1))):
        sizes = (sign * found.effect).clip(0) * (found.p_values < ALPHA)
        if sizes.any():
            size = f"{sizes.max():.2g}{' dB' * measure.endswith('power')}"
            key = f"{title(test)}: {_IN_AREAS[measure][0].lower()} {verb}, by up to {size}"
            maps.append((key, colour, _on_vertices(_by_area(), sizes)))
    return turning.view_maps(maps)


def _on_vertices(sources: Sources, values: np.ndarray) -> np.ndarray:
    """Give each vertex its region's value, as a share of the largest."""
    regions = vertex_regions(sources)
    return values[regions] * (regions >= 0) / values.max()


def plot_subjects(study: Study, test: StudyTest, axes: AxesLike, show: bool) -> Figure:
    """Plot each subject at the clearest lagged link, zero-lag link and electrode."""
    panels = [
        (
            f"{TITLES[name].capitalize()}\n{study.places.names(name)[found.peak]}",
            unit,
            found.peak_values,
        )
        for name, unit in _UNITS.items()
        for found in [test.measures[name]]
    ]
    return charts.plot_points(panels, test.values, test.groups, title(test), axes, show)


def plot_consensus(
    maps: Mapping[str, GroupMap],
    channels: list[str],
    positions: np.ndarray,
    axes: AxesLike,
    show: bool,
) -> Figure:
    """Draw each condition's consensus of the subjects' communities."""
    if not all(entry.consensus for entry in maps.values()):
        raise ValueError("The subjects share too few electrodes for a map.")
    panels = [
        (f"{name}\n{n} subject{'s' * (n > 1)}", np.array(list(entry.consensus.values())), None)
        for name, entry in maps.items()
        for n in [len(entry.subjects)]
    ]
    return scalp.plot_partitions(scalp_positions(channels, positions), panels, None, axes, show)


def plot_networks(cortex: GroupCortex, axes: AxesLike, show: bool) -> Figure:
    """Draw the group's networks, with the number of subjects who have each."""
    if not cortex.networks:
        raise ValueError("No condition has networks in two or more subjects.")
    rows = []
    for name, each in cortex.networks.items():
        legend = {number: f"Network {number}" for number in each.reliability}
        for number, members in each.members.items():
            legend[number] += f": {len(members)} of {len(cortex.subjects)}"
        rows.append((name, each.labels, each.weight, legend))
    return group.plot_networks(cortex.sources, rows, axes, show)


def plot_rhythms(cortex: GroupCortex, axes: AxesLike, show: bool) -> Figure:
    """Draw how many subjects have a rhythm, and a network, near each region."""
    counts = _rhythm_counts(cortex)
    return group.plot_counts(cortex.sources, counts, len(cortex.subjects), axes, show)


def _rhythm_counts(cortex: GroupCortex) -> dict[str, np.ndarray]:
    if not cortex.subjects:
        raise ValueError(
            "This cohort was saved by eegcpgm 0.2, which kept no rhythms. Run its command again."
        )
    return {"Rhythms": cortex.counts("rhythm"), "Networks": cortex.counts("network")}
