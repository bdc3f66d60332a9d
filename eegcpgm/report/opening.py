"""The first screen of a subject's report: the few findings that matter most, and the contrasts."""

import pandas as pd

from eegcpgm.networks.naming import clearest_first
from eegcpgm.networks.result import Networks
from eegcpgm.report import network_findings as cortex
from eegcpgm.report.contrasts import PERHAPS_POWER, Cell, Row, add_contrasts, verdict_cell
from eegcpgm.report.finding import About, Finding, PValue, first_screen, lag_caveat
from eegcpgm.report.page import Page
from eegcpgm.report.subject_findings import (
    data_findings,
    lag_findings,
    largest_first,
    map_findings,
    pair_findings,
    pair_p_values,
)
from eegcpgm.report.wording import contrast, counted, p_text
from eegcpgm.scalp.summary import Summary

_MOST_IN_A_CELL = 2  # components or electrodes


def opening_findings(summary: Summary, networks: Networks | None = None) -> list[Finding]:
    """Choose the findings that open a report, and that a command prints."""
    candidates = _in_cortex(networks, summary) if networks else _on_scalp(summary)
    if not summary.comparisons:
        statement = "No conditions were compared: that takes two, of two or more trials."
        candidates.append(Finding(About.COUPLING, statement))
        candidates += map_findings(summary) + lag_findings(summary)
    elif not networks:
        candidates += _no_other_pair(summary) + map_findings(summary)[:1]
    return first_screen(data_findings(summary), candidates)


def _no_other_pair(summary: Summary) -> list[Finding]:
    """Where several pairs were tested and none differs, say so: only the clearest is named."""
    n_pairs = len(summary.comparisons)
    p_values = [p for index in range(n_pairs) for p in pair_p_values(summary, index)]
    if n_pairs == 1 or not all(p and not p.shown for p in p_values):
        return []
    return [Finding(About.COUPLING, f"None of the {n_pairs} contrasts is significant.")]


def _on_scalp(summary: Summary) -> list[Finding]:
    """Give the findings of the clearest pair of conditions, and of others that differ."""
    if not summary.comparisons:
        return lag_findings(summary)

    def doubt(index: int) -> tuple[float, float]:
        smallest = min((p.value for p in pair_p_values(summary, index) if p), default=1)
        change = summary.comparisons[index].power_change
        return smallest, 0 if change is None else -abs(change).max()

    order = sorted(range(len(summary.comparisons)), key=doubt)
    at_electrodes, *of_communities = pair_findings(summary, order[0])
    others = [
        pair_findings(summary, index)[0]
        for index in order[1:]
        if any(p_value and p_value.shown for p_value in pair_p_values(summary, index)[:2])
    ]
    return [at_electrodes, *others[:1], *of_communities, *others[1:]]


def _in_cortex(networks: Networks, summary: Summary) -> list[Finding]:
    """Put the clearest change first, then what became of the other measure, and then the rest."""
    changes, unchanged = cortex.component_changes(networks), cortex.no_change(networks)
    tests = sorted(networks.comparisons, key=lambda test: test.p_value)
    regions = [cortex.region_change(networks, test) for test in tests[:1] if test.regions]
    if not changes:
        found = [*cortex.clearest_cluster(networks), *regions, *unchanged]
        return [*found, *_on_scalp(summary)[:1] * bool(tests), cortex.presence(networks)]
    clearest, *others = changes
    other_measure = [
        each
        for test in clearest_first(networks._findings, networks._findings.tests).to_dict("records")
        for each in others
        if test["measure"] not in clearest.measures and test in each.tests
    ]
    other_places = {each.component: each for each in others[::-1]}  # each at its clearest
    other_places.pop(clearest.component, None)
    elsewhere = [each for each in others if each in other_places.values()]
    answers = [clearest, *other_measure[:1], *unchanged, *elsewhere[:1]]
    if not any("coupling" in each.measures for each in changes):
        answers += regions
    return [*answers, *elsewhere[1:2], cortex.presence(networks), *regions]


def add_subject_contrasts(page: Page, summary: Summary, networks: Networks | None) -> None:
    """Add a row for each pair of conditions."""
    in_cortex = networks if networks and networks.comparisons else None
    rows = []
    for index, comparison in enumerate(summary.comparisons):
        pair = comparison.conditions
        lagged, zero_lag, communities = pair_p_values(summary, index)
        power_differs = bool(comparison.power_channels or (zero_lag and zero_lag.shown))
        power = _power_at_electrodes(summary, index)
        coupling = verdict_cell(lagged, power_differs)
        if in_cortex:
            power = _first_shown(_components(in_cortex, pair, "power"), _at_electrodes(power))
            coupling = _first_shown(
                _components(in_cortex, pair, "coupling"),
                _regions(in_cortex, pair),
                _at_electrodes(coupling),
            )
        rows.append(Row(contrast(pair), power, coupling, verdict_cell(communities)))
    delays = (in_cortex._notes if in_cortex else summary.notes).delays
    add_contrasts(page, rows, lag_caveat(delays))


def _first_shown(*cells: Cell | None) -> Cell:
    """Give the first test that shows a change or, failing that, the first that was made.

    A measure has several tests, and a cell must not deny what another reports.
    """
    made = [cell for cell in cells if cell]
    return next((cell for cell in made if cell.shown), made[0])


def _power_at_electrodes(summary: Summary, index: int) -> Cell:
    """Name the largest changes or, failing any, give the test of power and mixing together."""
    test, (lagged, zero_lag, _) = summary.comparisons[index], pair_p_values(summary, index)
    changes = largest_first(test.power_channels, test.power_change, summary.channels)
    largest = _first_few([f"{name} {size:+.1f} dB" for name, size in changes.items()])
    if changes and lagged and zero_lag and (lagged.shown or zero_lag.shown):
        return Cell(largest, True)
    cell = verdict_cell(zero_lag)
    if changes:  # they pass their own test, which is not corrected for the contrasts
        return cell._replace(text=f"{cell.text}, but a lead at {largest}")
    return cell._replace(text=f"power or mixing {cell.text}") if cell.shown else cell


def _first_few(names: list[str]) -> str:
    n_more = len(names) - _MOST_IN_A_CELL
    return "; ".join(names[:_MOST_IN_A_CELL] + [f"{n_more} more"] * (n_more > 0))


def _at_electrodes(cell: Cell) -> Cell:
    return cell._replace(text=f"at the electrodes, {cell.text}") if cell.shown else cell


def _regions(networks: Networks, pair: tuple[str, str]) -> Cell | None:
    for test in networks.comparisons:
        if test.conditions == pair and test.regions:
            doubt = PERHAPS_POWER * cortex.power_may_explain(networks, test)
            count = counted(len(test.regions), "region")
            return Cell(f"changed in {count} ({p_text(test.p_value)}){doubt}", True)
        if test.conditions == pair:
            return verdict_cell(PValue(test.p_value))
    return None


def _components(networks: Networks, pair: tuple[str, str], measure: str) -> Cell | None:
    """Name the clearest components that change, over the whole trial or else for a part of it."""
    found = networks._findings
    whole, clusters = (cortex.of_pair(t, pair, measure) for t in (found.tests, found.time_tests))

    brain_regions = found.table.query("kind == 'brain'")["region"]

    def place(component: int) -> str:
        region = found.table["region"][component]
        is_shared = (brain_regions == region).sum() > 1
        return f"{region} (component {component})" if is_shared else str(region)

    def named(tests: pd.DataFrame) -> str:
        shown = clearest_first(found, tests).drop_duplicates("component")
        names = [
            f"{place(component)} {cortex.effect_text(effect, measure, '+')}"
            for component, effect in zip(shown["component"], shown["effect"], strict=True)
        ]
        return _first_few(names)

    if text := named(whole):
        return Cell(text, True)
    if text := named(clusters):
        return Cell(f"for part of the trial, {text}", True)
    return verdict_cell(PValue(whole["p_value"].min())) if len(whole) else None
