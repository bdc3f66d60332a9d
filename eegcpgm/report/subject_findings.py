"""What an analysis found and did not find, in plain sentences made from its summary."""

import numpy as np

from eegcpgm.report.finding import (
    POWER_MAY_EXPLAIN,
    POWER_MOVES_MAPS,
    SIMULATED,
    About,
    Finding,
    PValue,
    caveats_of,
    confound,
    lag_caveat,
)
from eegcpgm.report.wording import contrast, listed, quote, some, span
from eegcpgm.scalp.comparison import Comparison
from eegcpgm.scalp.summary import Summary
from eegcpgm.stats.permutation import holm_of_known

#: By how much a map must agree less with its surrogates' than with itself. See docs/results.md.
MIXING_MARGIN = 0.1


def data_findings(summary: Summary) -> list[Finding]:
    """Say what about the data limits every other finding."""
    found = [SIMULATED] if summary.notes.dataset == "simulated" else []
    found += confound([test.conditions for test in summary.comparisons if test.confounded])
    if not _has_spectra(summary):
        statement = (
            "This result was saved without its spectra, so coupling cannot be told from mixing or "
            "power. Analyse the recording again."
        )
        found.append(Finding(About.DATA, statement))
    return found


def _has_spectra(summary: Summary) -> bool:
    return any(entry.twin is not None for entry in summary.conditions.values())


def map_findings(summary: Summary) -> list[Finding]:
    """Count what the maps were made from, and judge them against mixing."""
    counts = listed([f"{e.n_trials} of “{name}”" for name, e in summary.conditions.items()])
    statement = (
        f"The scalp maps split {len(summary.channels)} electrodes into {summary.n_communities} "
        f"communities in each trial. The trials are {counts}."
    )
    mixing = [Finding(About.MIXING, _mixing(summary))] * _has_spectra(summary)
    return [Finding(About.COMMUNITIES, statement), *mixing]


def lag_findings(summary: Summary) -> list[Finding]:
    """Say in which conditions the electrodes show any lagged coupling."""
    lags = Finding(About.COUPLING, _lags(summary)).with_caveat(lag_caveat(summary.notes.delays))
    return [lags] * _has_spectra(summary)


def pair_findings(summary: Summary, index: int) -> list[Finding]:
    """Say how two conditions differ at the electrodes, and then in their communities."""
    comparison = summary.comparisons[index]
    lagged, zero_lag, communities = pair_p_values(summary, index)
    pair = quote(comparison.conditions)
    if lagged is None or zero_lag is None:
        found = Finding(About.COUPLING, f"Coupling could not be compared between {pair}.")
    elif lagged.shown or zero_lag.shown:
        found = _changes(comparison, summary.channels, lagged, zero_lag)
        found = found.with_caveat(lag_caveat(summary.notes.delays) * lagged.shown)
    else:
        statement = (
            f"A difference between {pair} is not shown at the electrodes: neither lagged coupling "
            f"({lagged}) nor power and mixing ({zero_lag}) changed significantly over the whole "
            "head, though they may still differ."
        )
        if moves := _power_moves(comparison, summary.channels):
            lead = f"From {contrast(comparison.conditions)}, power {moves}"
            statement += f" {lead}, but that is only a lead."
        found = Finding(About.COUPLING, statement)
    for caveat in caveats_of(comparison):
        found = found.with_caveat(caveat)
    return [found, *([_communities(pair, communities)] if communities else [])]


def pair_p_values(summary: Summary, index: int) -> list[PValue | None]:
    """Give a comparison's tests of lagged coupling, of zero lag, and of the communities."""
    values = (summary.adjusted(t)[index] for t in ("lagged_p_value", "zero_lag_p_value", "p_value"))
    return [None if p is None else PValue(p, len(summary.comparisons) > 1) for p in values]


def _mixing(summary: Summary) -> str:
    judged = {
        name: (entry.mixing_nmi, entry.split_half_nmi["consensus"])
        for name, entry in summary.conditions.items()
        if entry.mixing_nmi is not None and entry.split_half_nmi
    }
    if not judged:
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


def _lags(summary: Summary) -> str:
    entries = summary.conditions
    groups: dict[str, list[str]] = {"found": [], "not shown": [], "not testable": []}
    for name, p in zip(
        entries, holm_of_known([e.lag_p_value for e in entries.values()]), strict=True
    ):
        if p is None:
            groups["not testable"].append(f"“{name}”")
        else:
            p_value = PValue(p, corrected=len(entries) > 1)
            groups["found" if p_value.shown else "not shown"].append(f"“{name}” ({p_value})")
    parts = [f"{verdict} in {some(names, 5)}" for verdict, names in groups.items() if names]
    return f"Lagged coupling, which mixing cannot make, is {'; and '.join(parts)}."


def _communities(pair: str, p_value: PValue) -> Finding:
    if p_value.shown:
        statement = f"The scalp communities of {pair} differ ({p_value})."
        return Finding(About.COMMUNITIES, statement, [POWER_MOVES_MAPS])
    statement = f"Between {pair}, a difference in scalp communities is not shown ({p_value})."
    return Finding(About.COMMUNITIES, statement)


def largest_first(
    names: list[str], changes: np.ndarray | None, channels: list[str]
) -> dict[str, float]:
    """Give the changes at some of the `channels`, the largest first."""
    if changes is None:
        return {}
    own = {name: float(changes[channels.index(name)]) for name in names}
    return dict(sorted(own.items(), key=lambda item: -abs(item[1])))


def _power_moves(test: Comparison, channels: list[str]) -> str:
    """Write "fell at C3 (by up to 2.7 dB), and rose at ...", or nothing if no electrode passes."""
    power = largest_first(test.power_channels, test.power_change, channels)
    moves = [
        f"{word} at {some(names, 4)} "
        f"(by {'up to ' * (len(names) > 1)}{abs(power[names[0]]):.1f} dB)"
        for word, sign in (("fell", -1), ("rose", 1))
        if (names := [name for name, change in power.items() if sign * change > 0])
    ]
    return ", and ".join(moves)


def _changes(test: Comparison, channels: list[str], lagged: PValue, zero_lag: PValue) -> Finding:
    """Say what became of power and of lagged coupling, where one of them is shown to change."""
    if moves := _power_moves(test, channels):
        of_power = f"power {moves}"
    elif zero_lag.shown:
        of_power = f"power or mixing changed ({zero_lag}), though no electrode stands out"
    else:
        of_power = f"a change of power or mixing is not shown ({zero_lag})"

    of_coupling = f"A change of lagged coupling is not shown ({lagged})"
    if lagged.shown:
        names = list(largest_first(test.lagged_channels, test.lagged_change, channels))
        where = f"most at {listed(names[:3])}" if names else "though at no single electrode"
        of_coupling = f"Lagged coupling changed ({lagged}), {where}"
    statement = f"At the electrodes, from {contrast(test.conditions)}, {of_power}. {of_coupling}."
    caveats = [POWER_MAY_EXPLAIN] * (lagged.shown and (bool(moves) or zero_lag.shown))
    return Finding(About.COUPLING, statement, caveats)


def trust_findings(summary: Summary) -> list[str]:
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
