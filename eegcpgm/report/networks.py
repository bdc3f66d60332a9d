"""The sections of a subject's report on the cortex."""

from functools import partial

import pandas as pd

from eegcpgm.cortex.cap import coarse_places
from eegcpgm.networks.naming import KIND_WORDS, clearest_first, notable_components
from eegcpgm.networks.plots import component_table, network_table
from eegcpgm.networks.result import Networks
from eegcpgm.report.findings import shown
from eegcpgm.report.page import Page
from eegcpgm.report.wording import counted

PRECISION = "A place in the cortex is good to about 2 cm."
PLACES = "The neighbours of a true region join its network."
TURN = "See it on a brain that you can turn"
_ROWS_OF_A_BAND = 2  # components in the first figure
_MOST_COURSES, _MOST_OTHERS = 4, 6


def add_source_changes(page: Page, networks: Networks, table: pd.DataFrame) -> list[int]:
    """Draw each band's clearest changes, or else its most notable components; list them."""
    named = shown(table[table["second"] != ""])["component"].dropna().astype(int).tolist()
    ranked = list(dict.fromkeys(named + notable_components(networks._outcome)))
    bands = networks._outcome.table["band"][ranked]
    drawn = bands.groupby(bands).head(_ROWS_OF_A_BAND if bands.nunique() < 3 else 1).index.tolist()
    if drawn:
        tests = (
            " Bars are 95% confidence intervals, and a filled point is a finding."
            if len(networks.tests)
            else ""
        )
        page.figure(
            "components",
            partial(networks.plot_components, drawn),
            "A component is a source as one band shows it. It is a rhythm if its spectrum has a "
            "peak in that band (grey). Its coupling is how closely its own parts follow each "
            f"other with a delay, from 0 to 1. {PRECISION}{tests}",
        )
        _add_courses(page, networks, drawn)
    return drawn


def add_components(page: Page, networks: Networks, drawn: list[int]) -> None:
    """Add the folded section on all components, without the figures that stand above."""
    page.heading("All components in the cortex", folded=True)
    page.note(PRECISION, coarse_places(len(networks.ch_names)))
    if networks.parameters["head"] != "fsaverage":
        page.note(
            "Coordinates are those of your own forward model. Its cortex was only laid over "
            "fsaverage's for the names and the pictures, so these are approximate."
        )
    if networks._outcome.arrays is not None:
        _add_components(page, networks, drawn)
        _add_set_aside(page, networks)
    if any(networks.n_networks.values()):
        page.subheading("Components with a lag")
        page.figure(
            "cortex",
            networks.plot_cortex,
            "Each network, which is a component with a lag inside it, on fsaverage's inflated "
            f"cortex. A region is paler the less of its network it holds. {PLACES} A network is "
            "drawn in the conditions whose own trials show it, and fewer trials show fewer. So a "
            "network that is missing from a row is no evidence of a difference.",
        )
        _add_table(page, network_table(networks))
        page.note("regions.tsv lists every region.")
        page.figure("cortex_links", networks.plot_links, "Each network's strongest lagged links.")
        page.figure(
            "cortex_topomap", networks.plot_topomap, "The power that each network gives the scalp."
        )


def _add_components(page: Page, networks: Networks, drawn: list[int]) -> None:
    found, table = networks._outcome, component_table(networks)
    if table.empty:
        page.paragraph("No component was taken for the brain's.")
        return
    page.subheading(f"The {counted(len(table), 'component')} of the brain")
    page.paragraph(
        "A component whose spectrum has no peak is only activity in its band, and no rhythm. One "
        "with a lag inside it is numbered as a network: a distant one if it spans over 4 cm."
    )
    _add_table(page, table)
    page.note(
        "Names are from the Desikan-Killiany atlas. Trust no component whose split-half r is below "
        "0.6. Coupling is tested after what artefacts, stronger networks and the amplifier could "
        "add is taken off, so a large value can fail. A value below 0 is chance. "
        "component_tests.tsv has every test.",
        "" if len(table) < len(found.table) else f"None was set aside. {_overruling(0, 'eye')}",
        networks._notes.delays.lag_caveat if any(networks.n_networks.values()) else "",
    )
    if others := [each for each in notable_components(found) if each not in drawn][:_MOST_OTHERS]:
        page.figure(
            "components_more",
            partial(networks.plot_components, others),
            "The other components that change, are networks or stand out.",
        )


def _add_table(page: Page, table: pd.DataFrame) -> None:
    page.table(list(table), table.to_numpy().tolist())


def _add_courses(page: Page, networks: Networks, notable: list[int]) -> None:
    outcome = networks._outcome
    clustered = clearest_first(outcome, outcome.time_tests)["component"].tolist()
    drawn = [each for each in dict.fromkeys(notable + clustered) if each in clustered] or notable
    caption = "Each condition's mean over time, with its 95% confidence band."
    if clustered:
        caption += (
            " A bar in two conditions' colours marks a cluster of the exploratory test in time; "
            "grey stands for the baseline (dotted). The two differ somewhere in it; the filter "
            "and the smoothing smear an onset by about 0.25 s to either side."
        )
    page.figure("courses", partial(networks.plot_courses, drawn[:_MOST_COURSES]), caption)


def _add_set_aside(page: Page, networks: Networks) -> None:
    table = networks._outcome.table.reset_index(names="component")
    aside = table[table["kind"] != "brain"].to_dict("records")
    if not aside:
        return
    page.subheading(f"{counted(len(aside), 'component')} set aside as not the brain's")
    page.table(
        ["Component", "Taken for", "Nearest cortex", "Explained by the cortex", "Peak (dB)"],
        (
            (
                row["component"],
                KIND_WORDS[row["kind"]],
                row["region"],
                f"{row['cortex_share']:.0%}",
                "n/a" if pd.isna(row["peak_db"]) else f"{row['peak_db']:z.1f}",
            )
            for row in aside
        ),
    )
    page.paragraph(
        "What is set aside is in no network and no test of components. "
        + _overruling(aside[0]["component"], "brain")
    )


def _overruling(number: int, kind: str) -> str:
    return (
        f"To look at a component, call read_networks(folder).plot_components({number}). To "
        f"overrule its kind, run again with --kinds {number}={kind}, or in Python with "
        f"kinds={{{number}: {kind!r}}}."
    )


def add_region_changes(page: Page, networks: Networks) -> None:
    """Add the figure of the regions' exploratory test, if it found any."""
    if any(test.regions for test in networks.comparisons):
        page.figure(
            "cortex_changes",
            networks.plot_changes,
            "Regions whose lagged coupling changes, in its strength or its partners. This test can "
            "find a region that moves from one network to another, but a source that only weakens "
            "can pass it too.",
        )
