"""The sections of a subject's report on the scalp."""

from functools import partial

from eegcpgm.report.finding import Finding, caveats_of, unsaid
from eegcpgm.report.page import Page
from eegcpgm.report.subject_findings import lag_findings, pair_findings, trust_findings
from eegcpgm.report.wording import measure_title
from eegcpgm.scalp.analysis import Analysis
from eegcpgm.scalp.notebook import condition_table
from eegcpgm.scalp.summary import Summary


def add_topomap(page: Page, analysis: Analysis) -> None:
    """Add the paper's figure."""
    page.figure(
        "topomap",
        analysis.plot_topomap,
        "A community is a group of electrodes that are coupled most with each other. These are "
        "those of each condition's most typical trial; those that match share a colour. A ringed "
        "electrode had no link after thresholding, and joined its most similar electrode.",
    )


def add_electrode_tests(
    page: Page, summary: Summary, on_scalp: bool, said: list[Finding], is_folded: bool
) -> None:
    """Add the tests of coupling and power, without the findings that were `said` above."""
    lags = [str(each) for each in lag_findings(summary) if each not in said]
    if lags or summary.comparisons:
        page.heading("Coupling and power at the electrodes", folded=is_folded)
    page.bullets(lags)
    for index, comparison in enumerate(summary.comparisons):
        page.subheading("“{}” against “{}”".format(*comparison.conditions))
        page.bullets(map(str, unsaid(pair_findings(summary, index), said)))
        others = [text for text in comparison.messages if text not in caveats_of(comparison)]
        page.bullets(others, "caution")
        if not on_scalp or comparison.lagged_change is None:
            continue
        if comparison.lagged_channels or comparison.power_channels:
            page.figure(
                f"coupling_{index + 1}",
                comparison.plot_coupling,
                "How much each electrode's lagged coupling with the rest of the head changes, "
                "and its power, at the average reference. Only ringed electrodes count "
                "(family-wise p < 0.05). An electrode sees distant sources too.",
            )
        else:
            page.paragraph("No electrode passes the family-wise correction.")
            page.spare_figure(f"coupling_{index + 1}", comparison.plot_coupling)


def add_scalp_details(page: Page, analysis: Analysis, summary: Summary, on_scalp: bool) -> None:
    """Add the folded sections."""
    _tests(page, summary, on_scalp)
    _trust(page, analysis, summary, on_scalp)
    _graphs(page, analysis, on_scalp)


def _trust(page: Page, analysis: Analysis, summary: Summary, on_scalp: bool) -> None:
    page.heading("How far the scalp maps can be trusted", folded=True)
    if on_scalp:
        page.figure(
            "consensus",
            partial(analysis.plot_topomap, kind="consensus"),
            "The consensus of all trials of each condition.",
        )
    page.bullets(trust_findings(summary))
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


def _tests(page: Page, summary: Summary, on_scalp: bool) -> None:
    if summary.comparisons:
        page.heading("The scalp's tests in full", folded=True)
    for index, comparison in enumerate(summary.comparisons):
        first, second = comparison.conditions
        number, rows = index + 1, []
        page.subheading(f"“{first}” against “{second}”")
        for title, test, effect in (
            ("Lagged coupling", "lagged_p_value", ""),
            ("Zero lag: power, mixing, coupling in step", "zero_lag_p_value", ""),
            ("Communities: NMI within less between", "p_value", f"{comparison.effect_size:+.3f}"),
        ):
            if (p_value := getattr(comparison, test)) is not None:
                rows.append((title, "", "", effect, p_value, summary.adjusted(test)[index]))
        for name, found in comparison.measures.items():
            before, after = (f"{mean:.2f}" for mean in found["means"])
            p_values = found["p_value"], found["p_adjusted"]
            rows.append(
                (measure_title(name), before, after, f"{found['difference']:+.3f}", *p_values)
            )
        page.table(
            ["Test", first, second, "Effect", "p", "Corrected p"],
            [(*cells, f"{p_value:.3g}", f"{adjusted:.3g}") for *cells, p_value, adjusted in rows],
        )
        changed = ", ".join(comparison.changed_channels) or "none"
        page.paragraph(f"Electrodes that change community (family-wise p < 0.05): {changed}.")
        if on_scalp and comparison.changed_channels:
            page.figure(
                f"changes_{number}",
                comparison.plot_topomap,
                "How much each electrode's communities differ between the conditions. Chance "
                "alone gives values above zero, so only ringed electrodes count.",
            )
        elif on_scalp:
            page.spare_figure(f"changes_{number}", comparison.plot_topomap)


def _graphs(page: Page, analysis: Analysis, on_scalp: bool) -> None:
    page.heading("The representative trials", folded=True)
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
