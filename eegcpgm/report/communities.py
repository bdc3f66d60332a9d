"""The parts of a subject's report on the cortex's graph."""

from functools import partial

from eegcpgm._defaults import ALPHA
from eegcpgm.communities.plots import node_table
from eegcpgm.communities.result import Communities
from eegcpgm.report.networks import TURN
from eegcpgm.report.page import Page
from eegcpgm.report.wording import counted, listed
from eegcpgm.scalp.analysis import Analysis

COMMUNITY = (
    "A community (colour) is linked more within itself than to the rest, and a pale circle is an "
    "unsure member."
)


def add_graph_figure(page: Page, found: Communities) -> None:
    """Add the figure of the first screen."""
    caption = (
        "A source (circle) is a place whose signal can be separated from the others, good to about "
        "2 cm. Its number is its own, and not a component's. A link (line) joins two whose power "
        "rises and falls together."
    )
    if found.n_communities:
        caption += f" {COMMUNITY}"
    page.figure("communities", found.plot_brain, caption)
    page.attachment("brain", lambda: found.view_brain().get_standalone(), TURN)


def add_graph(page: Page, found: Communities, analysis: Analysis, on_scalp: bool) -> None:
    """Add the section on the sources and their links."""
    page.heading("Sources and links in the cortex")
    table = node_table(found.nodes)
    page.table(list(table), table.to_numpy().tolist())
    if found.links.empty:
        page.paragraph(f"These data separate {counted(len(table), 'source')}, so there is no link.")
        return
    shown = found.links[found.links["p_value"] < ALPHA].drop_duplicates(
        ["measure", "source", "target"]
    )
    counts = shown["measure"].value_counts()
    kinds = {
        "amplitude": "an amplitude link",
        "lagged": "a lagged link",
        "direction": "a direction",
    }
    page.paragraph(
        f"Of the {len(table) * (len(table) - 1) // 2} pairs of sources, "
        f"{listed([f'{counts.get(key, 0)} show {name}' for key, name in kinds.items()])}, in some "
        "band and condition. links.tsv has them all."
    )
    page.note(
        "Places are in MNI305." if found.networks.parameters["head"] == "fsaverage" else "",
        "Confidence is the share of random halves of the trials that agree."
        if found.n_communities
        else "",
        found.networks._notes.delays.lag_caveat if counts.get("lagged") else "",
        "Directions have been checked on simulated sources only."
        if counts.get("direction")
        else "",
    )
    page.figure(
        "layers",
        found.plot_layers,
        "The amplitude links of each band and condition. A dot marks one that is significant. "
        "Fewer trials show fewer, so a missing dot is no evidence of a change.",
    )
    if found.n_communities and on_scalp:
        beside = analysis if set(found.networks.ch_names) <= set(analysis.ch_names) else None
        page.figure(
            "communities_on_scalp",
            partial(found.plot_topomap, beside),
            "Each electrode in the cortex's community that gives it most power, beside the "
            "consensus of the paper's method, whose colours are its own.",
        )
