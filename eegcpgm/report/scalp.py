"""The sections of a subject's report on the scalp."""

from functools import partial

import pandas as pd

from eegcpgm.findings import Test, Verdict, band_label
from eegcpgm.report.page import Page
from eegcpgm.report.wording import listed, quote, span
from eegcpgm.scalp.analysis import Analysis
from eegcpgm.scalp.notebook import condition_table
from eegcpgm.scalp.summary import Summary
from eegcpgm.viz.scalp import plot_band_effects

#: By how much a map must agree less with its surrogates' than with itself. See docs/results.md.
MIXING_MARGIN = 0.1


def add_topomaps(page: Page, analysis: Analysis) -> None:
    """Add the paper's figure, and beside it the consensus."""
    with page.side_by_side():
        page.figure(
            "topomap",
            analysis.plot_topomap,
            "The paper's figure: groups of electrodes that are linked most to each other, in each "
            "condition's most typical trial. A ringed electrode had no link after thresholding.",
        )
        page.figure(
            "consensus",
            partial(analysis.plot_topomap, kind="consensus"),
            "The consensus of all trials. It repeats better, so prefer it. Communities that match "
            "share a colour.",
        )


def add_scalp(page: Page, analysis: Analysis, summary: Summary, with_map: bool) -> None:
    """Say what the maps were made from, and judge them against mixing."""
    page.heading("Communities on the scalp")
    if with_map:
        add_topomaps(page, analysis)
    counts = listed([f"{e.n_trials} of “{name}”" for name, e in summary.conditions.items()])
    page.paragraph(
        f"The scalp maps split {len(summary.channels)} electrodes into {summary.n_communities} "
        f"communities in each trial. The trials are {counts}. {mixing(summary)}"
    )


def mixing(summary: Summary) -> str:
    """Say whether the maps show more than volume conduction would."""
    entries = {name: e for name, e in summary.conditions.items() if e.mixing_nmi is not None}
    judged = {
        name: (entry.mixing_nmi or 0, entry.split_half_nmi["consensus"])
        for name, entry in entries.items()
        if entry.split_half_nmi
    }
    if entries and not judged:
        return "There are too few trials to tell whether the maps show more than mixing would."
    sentences = []
    for departs in (False, True):
        if names := [n for n, (t, h) in judged.items() if (t < h - MIXING_MARGIN) == departs]:
            surrogates, halves = zip(*(judged[name] for name in names), strict=True)
            verdict = "may hold more than" if departs else "can be explained by"
            sentences.append(
                f"The scalp map of {quote(names)} {verdict} mixing (volume conduction). It agrees "
                "with the map of noise that is mixed alike (a zero-lag surrogate) at a normalised "
                f"mutual information (NMI) of {span(surrogates)}, and two halves of its trials "
                f"agree at {span(halves)}; 1 is identical."
            )
    return " ".join(sentences)


def add_power_figure(page: Page, table: pd.DataFrame, summary: Summary) -> None:
    """Draw each band's change of power at the electrodes, if that is a primary test."""
    tests = table[(table["test"] == Test.ELECTRODE_POWER) & (table["family"] == "primary")]
    rows: dict[str, dict[str, tuple]] = {}
    for pair, own in tests.dropna(subset="effect").groupby(["first", "second"]):
        bands = rows["{} to {} (dB)".format(*pair)] = {}
        for band in map(band_label, summary.options.bands):
            cells = own[own["band"] == band].set_index("place").reindex(summary.channels)
            bands[f"{band} Hz"] = (
                cells["effect"].to_numpy(),
                (cells["verdict"] == Verdict.SHOWN).to_numpy(),
            )
    if rows:
        page.figure(
            "power",
            partial(plot_band_effects, summary.positions, rows),
            "The change of power at each electrode, at the average reference. A ringed one is a "
            "finding.",
        )


def add_electrode_figures(page: Page, summary: Summary) -> None:
    """Draw the tests of single electrodes. A figure in which none passes is only saved."""
    for number, test in enumerate(summary.comparisons, 1):
        pair = quote(test.conditions)
        if test.lagged_channels or test.power_channels:
            page.figure(
                f"coupling_{number}",
                test.plot_coupling,
                f"{pair}: how much each electrode's lagged coupling with the rest of the head "
                "changes, and its power, at the average reference. Ringed electrodes pass the "
                "correction for the electrodes alone. An electrode sees distant sources too.",
            )
        elif test.lagged_change is not None:
            page.spare_figure(f"coupling_{number}", test.plot_coupling)
        if test.changed_channels:
            page.figure(
                f"changes_{number}",
                test.plot_topomap,
                f"{pair}: how much each electrode's communities differ. Chance alone gives values "
                "above zero, so only ringed electrodes count.",
            )
        else:
            page.spare_figure(f"changes_{number}", test.plot_topomap)


def add_scalp_details(page: Page, analysis: Analysis, summary: Summary, on_scalp: bool) -> None:
    """Add the folded section."""
    page.heading("How far the scalp maps can be trusted", folded=True)
    page.bullets(_repeatability(summary))
    table = condition_table(analysis)
    page.table(list(table), table.to_numpy().tolist())
    if on_scalp and analysis.trials.spectra:
        page.figure(
            "mixing",
            analysis.plot_mixing,
            "Each consensus beside its zero-lag surrogate's: noise with the condition's spectrum "
            "and covariance, put through the same steps. What the two share needs no lagged "
            "coupling; volume conduction gives it.",
        )
    if on_scalp:
        page.figure(
            "stability",
            analysis.plot_stability,
            "How often single trials put each electrode in its consensus community. White lines "
            "are the borders of the consensus.",
        )
    page.figure("nmi", analysis.plot_nmi, "How alike the communities of every two trials are.")
    if analysis.parameters["n_communities"] == "auto":
        page.figure(
            "selection", analysis.plot_selection, "The choice of one number for all trials."
        )
    _graphs(page, analysis, on_scalp)


def _repeatability(summary: Summary) -> list[str]:
    """Say how well the maps repeat, and how much of them is geometry."""
    entries, sentences = summary.conditions.values(), []
    if halves := [entry.split_half_nmi for entry in entries if entry.split_half_nmi]:
        sentences.append(
            "Split halves of the same condition agree at an NMI of "
            f"{span(half['representative'] for half in halves)} in their representative trials, "
            f"and {span(half['consensus'] for half in halves)} in their consensus (1 is "
            "identical). Maps can differ that much by chance, and mixing alone repeats as well."
        )
    if shares := [e.distance_explained["r_squared"] for e in entries if e.distance_explained]:
        sentences.append(
            f"Distance alone explains {span(shares, '.0%')} of the variance in which electrodes go "
            "together. Volume conduction joins neighbours, so communities need not be networks."
        )
    return sentences


def _graphs(page: Page, analysis: Analysis, on_scalp: bool) -> None:
    page.subheading("The representative trials")
    if on_scalp:
        page.figure("graph", analysis.plot_graph, "Nodes by community, links by their layers.")
        page.figure("head", analysis.plot_head, "The communities from three sides.")
    for number, (name, row) in enumerate(analysis.representative.items(), 1):
        page.figure(
            f"connectivity_{number}",
            partial(analysis.plot_connectivity, name),
            f"“{name}”, trial {row}: connectivity before rescaling (phase in radians), and the "
            "product graph of the rescaled, thresholded layers.",
        )
