"""The parts of a cohort's report on the cortex."""

from functools import partial
from statistics import mode

import pandas as pd

from eegcpgm.cohort import plots
from eegcpgm.cohort.group import Group
from eegcpgm.cohort.networks import NEAR, GroupCortex
from eegcpgm.cohort.pooling import SAME_NETWORK
from eegcpgm.cohort.record import Study
from eegcpgm.cortex.atlas import area_names
from eegcpgm.findings import CONTRAST, Test
from eegcpgm.report.communities import COMMUNITY
from eegcpgm.report.findings import (
    contrast_name,
    shown,
)
from eegcpgm.report.networks import PLACES, TURN
from eegcpgm.report.page import Page
from eegcpgm.report.wording import listed, span


def add_graph(page: Page, areas: pd.DataFrame, links: pd.DataFrame) -> None:
    """Add the figure of the first screen."""
    names = ", ".join(f"{number} {area}" for number, area in enumerate(areas["area"]))
    caption = (
        f"Each circle is an area, drawn at its middle: {names}. A line is one of the subjects' "
        "strongest mean links: the power at its ends rises and falls together."
    )
    if areas["community"].max() >= 0:
        caption += f" {COMMUNITY}"
    page.figure("communities", partial(plots.plot_communities, areas, links, None, False), caption)


def add_courses(page: Page, group: Group, tables: dict[str, pd.DataFrame]) -> None:
    """Draw the areas' power over time, if the trials follow a cue."""
    is_cued = not any(
        own.notes.preprocessing.get("fixed_length") for own in group.subjects.values()
    )
    if is_cued and len(courses := tables["courses"]):
        areas = plots.notable_areas(tables["findings"], courses)
        unit = plots.course_unit(tables["measures"])
        page.figure(
            "courses",
            partial(plots.plot_courses, courses, areas, unit, None, False),
            "The group's power around the cue, with 95% confidence bands. courses.tsv has every "
            "area.",
        )


def add_brain(page: Page, study: Study, table: pd.DataFrame) -> None:
    """Link to a brain that can be turned, with the clearest change of power or the rhythms."""
    found = shown(table[table["test"] == Test.AREA_POWER])
    if (cortex := study.cortex) and (len(found) or cortex.counts("rhythm").any()):
        name, own = "", found
        if len(found):
            _, own = next(iter(found.groupby(CONTRAST, sort=False)))
            name = contrast_name(next(own.itertuples()))
        text = TURN if name else "See the subjects' rhythms on a brain that you can turn"
        page.attachment("brain", lambda: plots.view_brain(cortex, name, own).get_standalone(), text)


def add_cortex(
    page: Page, cortex: GroupCortex, tables: dict[str, pd.DataFrame], of_lag: str
) -> None:
    """Add the folded section on the areas, the rhythms and the networks."""
    page.heading("The group's areas and rhythms in the cortex", folded=True)
    rows = []
    for number, area in enumerate(tables["areas"].to_dict("records")):
        own = (
            (area["community"], f"{area['confidence']:.0%}") if area["community"] >= 0 else ("", "")
        )
        rows.append((number, area["area"], area["n_subjects"], *own))
    page.table(["Number", "Area", "Subjects with a link", "Community", "Confidence"], rows)
    page.bullets([rhythms_in_words(cortex), networks_in_words(cortex)])
    page.note(of_lag if cortex.networks else "")
    page.figure(
        "rhythms",
        partial(plots.plot_rhythms, cortex, None, False),
        f"How many subjects have a rhythm, or a network, that peaks within {100 * NEAR:g} cm of "
        "each region, in any band. A rhythm is a peak in a component's spectrum, and a network "
        "is a component with a lag inside it. rhythms.tsv lists them all.",
    )
    if cortex.networks:
        page.figure(
            "cortex",
            partial(plots.plot_networks, cortex, None, False),
            "Networks in the mean of the subjects' lagged links, each with the number of subjects "
            f"who have one like that of the others (r of {SAME_NETWORK} or more). What any head "
            "shows an EEG cap repeats between subjects too, so this map is a description, and no "
            f"test. {PLACES}",
        )


def rhythms_in_words(cortex: GroupCortex) -> str:
    """Say where most subjects have a rhythm."""
    counts = cortex.counts("rhythm")
    if not counts.any():
        return "No subject has a rhythm that stands out in the cortex."
    region, sources = counts.argmax(), cortex.sources
    areas = area_names(sources.on_template[sources.regions == region])
    return (
        f"The commonest place of a rhythm is the {mode(areas)} area "
        f"({cortex.descriptions[region].split(maxsplit=1)[1]}): "
        f"{counts.max()} of {len(cortex.subjects)} subjects have one within {100 * NEAR:g} cm."
    )


def networks_in_words(cortex: GroupCortex) -> str:
    """Say which of the group's networks repeat."""
    parts = []
    for name, each in cortex.networks.items():
        kept = [k for k, r in each.reliability.items() if r >= SAME_NETWORK and each.members.get(k)]
        counts = listed([str(len(each.members[number])) for number in kept])
        parts.append(
            f"“{name}” has {len(kept)} (in {counts} of {len(cortex.subjects)} subjects; r = "
            f"{span(each.reliability[number] for number in kept)} between split halves of the "
            "group)"
            if kept
            else f"“{name}” has none that repeats between split halves of the group"
        )
    if not parts:
        return "No network of the group is shown in the cortex."
    return f"Of the group's networks in the cortex, {listed(parts)}."
