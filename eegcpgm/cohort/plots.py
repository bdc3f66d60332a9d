"""A study's figures: each picks out arrays, and `viz` draws them."""

from collections.abc import Collection, Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from eegcpgm._checks import as_bands, check_option
from eegcpgm._defaults import ALPHA
from eegcpgm.cohort.areas import source_areas
from eegcpgm.cohort.findings import contrast_of
from eegcpgm.cohort.group import GroupMap
from eegcpgm.cohort.measures import CORTEX, LINKS
from eegcpgm.cohort.networks import GroupCortex
from eegcpgm.cohort.record import Study, title
from eegcpgm.cohort.study import StudyTest
from eegcpgm.communities.plots import community_names
from eegcpgm.cortex.atlas import AREAS, area_names
from eegcpgm.cortex.head import Sources, template_sources, vertex_regions
from eegcpgm.findings import Test, Verdict, band_label
from eegcpgm.networks.records import BASELINE_CHANGE
from eegcpgm.viz import brain, charts, group, nodes, scalp, turning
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
_MOST_LINKS, _MOST_AREAS = 40, 4


def growth(test: StudyTest, measure: str) -> np.ndarray:
    """Give each link's statistic a sign: positive where the link ends up further from zero.

    Where the test has no two ends to compare, all are positive.
    """
    size, ends = np.abs(test.measures[measure].statistic), test.ends(measure)
    return size if ends is None else np.copysign(size, np.abs(ends[1]) - np.abs(ends[0]))


def _entries(study: Study, test: StudyTest, measure: str, band: str) -> np.ndarray:
    """Tell which entries of a measure belong to a band."""
    labels = study.places.band_labels(measure)
    return np.equal(labels, band) if labels else np.ones(len(test.measures[measure].effect), bool)


def _band(study: Study, test: StudyTest, measures: Collection[str], band: str | None) -> str:
    """Check the band that was asked for, or choose that of the clearest effect."""
    known = [label.removesuffix(" Hz") for label in study.places.bands]
    if band is not None:
        check_option("band", band := band_label(*as_bands([band])), known)
        return band
    measure = min(measures, key=lambda name: test.measures[name].p_value)
    labels = study.places.band_labels(measure)
    return labels[test.measures[measure].peak] if labels else ", ".join(known)


def _link_panels(
    study: Study, test: StudyTest, level: str, band: str, kinds: Collection[str] = LINKS
) -> list[tuple[str, np.ndarray, np.ndarray]]:
    """Choose a band's clearest significant links or, failing those, a significant component's."""
    panels = []
    for measure in (level + kind for kind in LINKS if kind in kinds):
        found, is_own = test.measures[measure], _entries(study, test, measure, band)
        chosen = is_own & (found.p_values < ALPHA)
        count = f"{chosen.sum()} significant"
        if (
            not chosen.any()
            and (found.nbs_p_value or 1) < ALPHA
            and (is_own & found.component).any()
        ):
            chosen, count = is_own & found.component, "significant only as a set"
        shown = np.argsort(-np.abs(found.statistic) * chosen, kind="stable")[
            : min(chosen.sum(), _MOST_LINKS)
        ]
        name = TITLES[measure.removeprefix(CORTEX)].capitalize()
        panels.append(
            (f"{name}\n{count}", study.places.ends(measure)[shown], growth(test, measure)[shown])
        )
    return panels


def plot_changes(
    study: Study,
    test: StudyTest,
    axes: AxesLike,
    show: bool,
    kinds: Collection[str] = LINKS,
    band: str | None = None,
) -> Figure:
    """Draw some `kinds` of a test's links in one band, beside its power."""
    positions, power = (
        scalp_positions(study.places.channels, study.positions),
        test.measures["power"],
    )
    band = _band(study, test, [*kinds, "power"], band)
    own, unit = (
        _entries(study, test, "power", band),
        "dB" if len(test.groups) <= 2 else "Range of the groups (dB)",
    )
    values = (f"Power\n{band} Hz", power.effect[own], power.p_values[own] < ALPHA, unit, True)
    panels, signed = _link_panels(study, test, "", band, kinds), test.ends("lagged") is not None
    return scalp.plot_link_changes(positions, panels, values, signed, axes, show)


def plot_cortex_changes(
    study: Study,
    cortex: GroupCortex,
    test: StudyTest,
    axes: AxesLike,
    show: bool,
    band: str | None = None,
) -> Figure:
    """Draw a test's power and lagged coupling by gyrus or, from format 2, its regions' links."""
    if not cortex.areas:
        band = _band(study, test, [CORTEX + kind for kind in LINKS], band)
        panels, signed = _link_panels(study, test, CORTEX, band), test.ends("lagged") is not None
        return brain.plot_link_changes(cortex.sources.centres, panels, signed, axes, show)
    if not test.cortex_subjects:
        raise ValueError(f"Too few subjects have components for {title(test)!r} in the cortex.")
    rows, band = [], _band(study, test, _IN_AREAS, band)
    for measure, (name, unit) in _IN_AREAS.items():
        found, own = test.measures[measure], _entries(study, test, measure, band)
        passes = found.p_values[own] < ALPHA
        rows.append(
            (f"{name}\n{passes.sum()} significant", f"{unit}, {band} Hz", found.effect[own], passes)
        )
    return group.plot_area_effects(_by_gyrus(), rows, axes, show)


def _by_gyrus() -> Sources:
    return template_sources()._replace(regions=source_areas()[1])


@cache
def _by_area() -> Sources:
    sources = template_sources()
    return sources._replace(regions=np.array(list(map(AREAS.index, area_names(sources.points)))))


def plot_effects_by_band(rows: pd.DataFrame, channels: list[str], positions: np.ndarray) -> Figure:
    """Draw one contrast's rows of findings, all of electrodes or all of areas, band by band."""
    in_cortex = (rows["space"] == "cortex").all()
    places = list(AREAS) if in_cortex else channels
    panels: dict[str, dict[str, tuple[np.ndarray, np.ndarray]]] = {}
    rows = rows.assign(lowest=[float(band.split("-")[0] or 0) for band in rows["band"]])
    for (measure, _, band), own in rows.groupby(["measure", "lowest", "band"]):
        label = f"{measure.replace('_', ' ')} ({own['unit'].iloc[0]})".removesuffix(" ()")
        own = own.set_index("place").reindex(places)
        passes = own["verdict"].isin([Verdict.SHOWN, Verdict.HINT]).to_numpy()
        panels.setdefault(label, {})[f"{band} Hz" if band else "all bands"] = (
            own["effect"].to_numpy(),
            passes,
        )
    if not in_cortex:
        return scalp.plot_band_effects(scalp_positions(channels, positions), panels)
    drawn = [
        (band, label, np.nan_to_num(effects), passes)
        for label, bands in panels.items()
        for band, (effects, passes) in bands.items()
    ]
    return group.plot_area_effects(_by_area(), drawn, None, False)


def plot_communities(
    areas: pd.DataFrame, links: pd.DataFrame, axes: AxesLike, show: bool
) -> Figure:
    """Draw the areas by community, with the subjects' mean amplitude links."""
    if len(areas) < 2:
        raise ValueError("The subjects share under two areas, so there is no graph to draw.")
    names = areas["area"].tolist()
    means = links[links["measure"] == "amplitude"].groupby(["source", "target"])["value"].mean()
    upper = means.unstack().reindex(index=names, columns=names).fillna(0).to_numpy().clip(0)
    labels, confidence = areas["community"].to_numpy(), areas["confidence"].to_numpy(float)
    drawn = nodes.Drawn(areas[[*"xyz"]].to_numpy(), labels, confidence, upper + upper.T, 0 * upper)
    return nodes.plot_graph(drawn, community_names(areas), axes, show)


def plot_courses(
    courses: pd.DataFrame, areas: Sequence[str], unit: str, axes: AxesLike, show: bool
) -> Figure:
    """Draw the group's course of power in some areas."""
    rows: dict[str, dict[str, dict[str, np.ndarray]]] = {area: {} for area in areas}
    for (area, band, name), own in courses.groupby(["area", "band", "condition"], sort=False):
        if area in rows:
            values = (
                own.sort_values("time")[["time", "value", "ci_low", "ci_high"]].to_numpy(float).T
            )
            rows[area].setdefault(f"{band} Hz", {})[name] = values
    return group.plot_area_courses(rows, unit, axes, show)


def course_unit(measures: pd.DataFrame) -> str:
    """Say what the courses are measured from."""
    has_baseline = (measures["measure"] == BASELINE_CHANGE).any()
    return f"dB from {'the baseline' if has_baseline else 'the mean'}"


def notable_areas(findings: pd.DataFrame, courses: pd.DataFrame) -> list[str]:
    """List the areas whose power differs most surely, and then those that most subjects have."""
    tested = findings[findings["test"] == Test.AREA_POWER]
    shown = tested["place"][tested["verdict"] == Verdict.SHOWN].tolist()
    common = courses.groupby("area")["n_subjects"].max().sort_values(ascending=False, kind="stable")
    return list(dict.fromkeys([*shown, *common.index]))[: max(2, min(len(set(shown)), _MOST_AREAS))]


def differences(study: Study, test: StudyTest, findings: pd.DataFrame) -> pd.DataFrame:
    """Give a test's findings of power in the cortex. Format 3 decided them by Holm's method."""
    if len(findings):
        own = rows_of(test, findings)
        return own[(own["test"] == Test.AREA_POWER) & (own["verdict"] == Verdict.SHOWN)]
    if not (study.places.areas and test.cortex_subjects) or study.adjusted(test, CORTEX) >= ALPHA:
        return pd.DataFrame()
    measure = min(_IN_AREAS, key=lambda measure: test.measures[measure].p_value)
    found, (name, unit) = test.measures[measure], _IN_AREAS[measure]
    columns = {
        "place": study.places.areas,
        "effect": found.effect,
        "measure": name.lower(),
        "band": "",
    }
    return pd.DataFrame(columns | {"unit": unit if unit == "dB" else ""})[found.p_values < ALPHA]


def rows_of(test: StudyTest, findings: pd.DataFrame) -> pd.DataFrame:
    """Keep the findings of one test's contrast."""
    names = {"by": "", "condition": ""} | contrast_of(test)
    return findings[(findings[list(names)] == list(names.values())).all(axis=1)]


def view_brain(cortex: GroupCortex, name: str, rows: pd.DataFrame) -> "SurfaceView":
    """Show the places of some `differences` or, if there are none, the subjects' rhythms."""
    if rows.empty:
        counts = _rhythm_counts(cortex)["Rhythms"]
        if not counts.any():
            raise ValueError("No area differs and no subject has a rhythm: nothing can be shown.")
        key = f"A rhythm, in up to {counts.max()} of {len(cortex.subjects)} subjects"
        return turning.view_maps([(key, colours(5), _on_vertices(cortex.sources, counts))])
    sources, places = (
        (_by_area(), AREAS) if rows["place"].isin(AREAS).all() else (_by_gyrus(), cortex.areas)
    )
    maps: list[tuple[str, np.ndarray, np.ndarray]] = []
    for (band, rises), own in rows.groupby([rows["band"], rows["effect"] > 0]):
        sizes = own.set_index("place")["effect"].abs().reindex(places, fill_value=0).to_numpy()
        what = f"{band} Hz {own['measure'].iloc[0]}".removeprefix(" Hz ")
        size = f"{sizes.max():.2g} {own['unit'].iloc[0]}".strip()
        key = f"{name}: {what} is {'higher' if rises else 'lower'}, by up to {size}"
        maps.append((key, colours(len(maps)), _on_vertices(sources, sizes)))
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
