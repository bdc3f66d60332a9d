"""The sections of a subject's report on the cortex."""

from functools import partial

import pandas as pd

from eegcpgm.networks.components import RELIABLE
from eegcpgm.networks.naming import KIND_WORDS, clearest_first, notable_components
from eegcpgm.networks.plots import component_table, network_table
from eegcpgm.networks.result import Networks
from eegcpgm.report import network_findings as cortex
from eegcpgm.report.finding import Finding, confound, lag_caveat, unsaid
from eegcpgm.report.page import Page
from eegcpgm.report.wording import contrast, counted, p_text

PLACES = "The neighbours of a true region join its network."
TURN = "See it on a brain that you can turn"
_OPENING_ROWS = 2  # components in the first figure, which must fit the first screen
_MOST_COURSES = 4


def add_opening_figure(page: Page, networks: Networks, first: list[Finding]) -> list[int]:
    """Draw the components that the `first` findings name, or else the most notable; list them."""
    named = [finding.component for finding in first if isinstance(finding, cortex.Change)]
    drawn = list(dict.fromkeys(named + notable_components(networks._findings)))[:_OPENING_ROWS]
    if drawn:
        tests = (
            " Bars are 95% confidence intervals; a filled point is significant after correction."
        )
        page.figure(
            "components",
            partial(networks.plot_components, drawn),
            "A component is one signal unmixed from the electrodes, as by independent component "
            "analysis. Its coupling is how closely its own sources follow each other with a delay, "
            f"from 0 to 1; if they do, it is a network. {cortex.PRECISION}"
            + tests
            * bool(len(networks.tests)),
        )
        page.attachment("brain", lambda: networks.view_brain().get_standalone(), TURN)
    return drawn


def add_networks(
    page: Page, networks: Networks, said: list[Finding], drawn: list[int], notices: list[str]
) -> None:
    """Add the open sections, without the findings, components and notices that stand above."""
    found = networks._findings
    page.heading("Rhythms and networks in the cortex")
    findings = [
        *confound([test.conditions for test in networks.comparisons if test.confounded]),
        cortex.presence(networks),
        *cortex.no_change(networks),
    ]
    page.bullets(map(str, unsaid(findings, said)))
    _add_changes(page, networks, said)
    page.note(cortex.PRECISION, cortex.coarse_places(len(networks.ch_names)))
    known = [*notices, *networks._notes.delays.remarks]
    page.bullets((text for text in networks.messages if text not in known), "caution")
    if networks.parameters["head"] != "fsaverage":
        page.note(
            "Coordinates are those of your own forward model. Its cortex was only laid over "
            "fsaverage's for the names and the pictures, so these are approximate."
        )
    if any(networks.n_networks.values()):
        page.figure(
            "cortex",
            networks.plot_cortex,
            "The networks, on fsaverage's inflated cortex. A region is paler the less of its "
            f"network it holds, and grey if it is in none. {PLACES} A network is drawn in the "
            "conditions whose own trials show it, and fewer trials show fewer. So a network that "
            "is missing from a row is no evidence of a difference.",
        )
    if found.arrays is None:
        return
    _add_times(page, networks)
    _add_components(page, networks, drawn)
    _add_set_aside(page, networks)


def _add_components(page: Page, networks: Networks, drawn: list[int]) -> None:
    found, table = networks._findings, component_table(networks)
    if table.empty:
        page.paragraph("No component was taken for the brain's.")
        return
    page.heading(f"The {counted(len(table), 'component')} of the brain", folded=True)
    page.paragraph(
        "A network is a component whose sources follow each other with a lag. A distant one joins "
        "areas over 4 cm apart, and a local one is a single area with a lag inside it. Any other "
        "is a local rhythm or, if its spectrum has no peak, only activity in the band."
    )
    _add_table(page, table)
    page.note(
        "Names are from the Desikan-Killiany atlas. Trust no component whose split-half r is below "
        "0.6. Coupling is tested after what artefacts, stronger networks and the amplifier could "
        "add is taken off, so a large value can fail. A value below 0 is chance. "
        "component_tests.tsv has every test.",
        "" if len(table) < len(found.table) else f"None was set aside. {_overruling(0, 'eye')}",
        lag_caveat(networks._notes.delays) * any(networks.n_networks.values()),
    )
    if others := [each for each in notable_components(found) if each not in drawn]:
        page.figure(
            "components_more",
            partial(networks.plot_components, others),
            "The other components that change, are networks or stand out.",
        )


def _add_table(page: Page, table: pd.DataFrame) -> None:
    page.table(list(table), table.to_numpy().tolist())


def _add_changes(page: Page, networks: Networks, said: list[Finding]) -> None:
    """Tabulate the changes for which the first screen had no room."""
    table = networks._findings.table
    tests = [
        test
        for change in cortex.component_changes(networks)
        if change not in said
        for test in change.tests
    ]
    page.table(
        ["Further changes", "Component", "Measure", "Change (95% CI)", "Corrected"],
        (
            (
                contrast((test["first"], test["second"])),
                cortex.name_of(networks, test["component"])
                + "; repeats poorly" * bool(table["reliability"][test["component"]] < RELIABLE),
                test["measure"],
                f"{cortex.effect_text(test['effect'], test['measure'], '+')} "
                + "({:+.{n}f} to {:+.{n}f})".format(
                    test["ci_low"], test["ci_high"], n=cortex.DIGITS[test["measure"]]
                ),
                p_text(test["p_value"]),
            )
            for test in tests
        ),
    )
    page.note(lag_caveat(networks._notes.delays) * any(t["measure"] == "coupling" for t in tests))


def _add_times(page: Page, networks: Networks) -> None:
    found = networks._findings
    clusters = clearest_first(found, found.time_tests)
    has_baseline = bool(found.courses and found.courses.has_baseline)
    notable = notable_components(found)
    if not notable:
        return
    page.heading("Over time", folded=clusters.empty and not has_baseline)
    clustered = clusters["component"].tolist()
    drawn = [each for each in dict.fromkeys(notable + clustered) if each in clustered] or notable
    page.figure(
        "courses",
        partial(networks.plot_courses, drawn[:_MOST_COURSES]),
        "Each condition's mean, with its 95% confidence band."
        + " A bar in two conditions' colours marks a cluster in which they differ."
        * bool(clustered)
        + " Power is drawn as the change from each condition's own baseline, but the test compares "
        "power with no baseline taken off. So a bar can lie where the lines overlap, and lines can "
        "part where there is no bar." * (has_baseline and bool(len(found.tests))),
    )
    if clusters.empty:
        page.note("At no time are the conditions shown to differ." * bool(len(found.tests)))
        return
    page.note(
        cortex.EDGES,
        lag_caveat(networks._notes.delays) * bool((clusters["measure"] == "coupling").any()),
    )
    page.heading(f"The {counted(len(clusters), 'cluster')} in time", folded=True)
    page.table(
        ["Contrast", "Component", "Measure", "About (s)", "Mean change", "Corrected p"],
        (
            (
                contrast((row["first"], row["second"])),
                cortex.name_of(networks, row["component"]),
                row["measure"],
                f"{row['tmin']:.2f} to {row['tmax']:.2f}",
                cortex.effect_text(row["effect"], row["measure"], "+"),
                f"{row['p_value']:.3g}",
            )
            for row in found.time_tests.to_dict("records")
        ),
    )
    page.note(
        "A cluster is chosen for its effect, so the change within it looks larger than it is."
    )


def _add_set_aside(page: Page, networks: Networks) -> None:
    table = networks._findings.table.reset_index(names="component")
    aside = table[table["kind"] != "brain"].to_dict("records")
    if not aside:
        return
    page.heading(f"{counted(len(aside), 'component')} set aside as not the brain's", folded=True)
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


def add_network_details(page: Page, networks: Networks, said: list[Finding]) -> None:
    """Add the folded sections on regions: the networks' maps, and the test of partners."""
    if any(networks.n_networks.values()):
        page.heading("The networks' regions and links", folded=True)
        _add_table(page, network_table(networks))
        page.note("regions.tsv lists every region.")
        page.figure("cortex_links", networks.plot_links, "Each network's strongest lagged links.")
        page.figure(
            "cortex_topomap", networks.plot_topomap, "The power that each network gives the scalp."
        )
    if not networks.comparisons:
        return
    page.heading("Does any region change its partners?", folded=True)
    page.paragraph(
        "This is a separate test, of each region's lagged coupling with all the others. It can "
        "find a region that moves from one network to another, which the test of a component's "
        "coupling can miss. But only the components' test rules out a change of power, so the two "
        "can disagree. A region can change its partners and keep its strength."
        if len(networks.tests)
        else "Each region's lagged coupling with all the others is compared between conditions."
    )
    changes = [cortex.region_change(networks, test) for test in networks.comparisons]
    page.bullets(map(str, unsaid(changes, said)))
    if any(test.regions for test in networks.comparisons):
        page.figure(
            "cortex_changes",
            networks.plot_changes,
            "Regions whose lagged coupling changes (family-wise p < 0.05), in its strength or its "
            "partners, and that hold sources of the change.",
        )
    for test in networks.comparisons:
        page.table(
            ["Region", "Place", "Corrected p"]
            + [f"{what}, {name}" for what in ("Network", "Strength") for name in test.conditions],
            (
                [
                    region,
                    networks.regions["description"][region],
                    f"{test.region_p_values[region]:.3g}",
                ]
                + [str(networks.labels[c][region]).replace("-1", "none") for c in test.conditions]
                + [f"{networks.strength[c][region]:.3f}" for c in test.conditions]
                for region in test.regions
            ),
        )
