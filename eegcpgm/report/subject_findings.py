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
        f"communities in each trial: {counts}."
    )
    mixing = [Finding(About.MIXING, _mixing(summary))] * _has_spectra(summary)
    return [Finding(About.COMMUNITIES, statement), *mixing]


def lag_findings(summary: Summary) -> list[Finding]:
    """Say in which conditions the electrodes show any lagged coupling."""
    lags = Finding(About.COUPLING, _lags(summary)).with_caveat(lag_caveat(summary.notes.delays))
    return [lags] * _has_spectra(summary)


def pair_findings(summary: Summary, index: int) -> list[Finding]:
    """Say where two conditions differ at the electrodes, if they do, and then give the tests."""
    comparison = summary.comparisons[index]
    lagged, zero_lag, communities = pair_p_values(summary, index)
    found = [_difference(comparison, lagged, zero_lag, communities)]
    if lagged and zero_lag and (lagged.shown or zero_lag.shown):
        found = _where(comparison, summary.channels, lagged.shown, zero_lag.shown) + found
    if lagged and lagged.shown:
        found[0] = found[0].with_caveat(lag_caveat(summary.notes.delays))
    return found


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
            verdict = "may hold" if departs else "is not shown to hold"
            sentences.append(
                f"The scalp map of {quote(names)} {verdict} more than mixing (volume conduction): "
                "it agrees with a zero-lag surrogate's at a normalised mutual information (NMI) of "
                f"{span(surrogates)}, and its split halves agree at {span(halves)}."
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


def _difference(
    test: Comparison, lagged: PValue | None, zero_lag: PValue | None, communities: PValue | None
) -> Finding:
    pair, sentences = quote(test.conditions), []
    if lagged is None or zero_lag is None:
        sentences.append(f"Coupling could not be compared between {pair}.")
    elif lagged.shown:
        also = "They also differ" if zero_lag.shown else "A difference is not shown"
        sentences.append(
            f"At the electrodes, {pair} differ in lagged coupling ({lagged}). {also} in what power "
            f"and mixing can explain ({zero_lag})."
        )
    elif zero_lag.shown:
        sentences.append(
            f"At the electrodes, {pair} differ in what power and mixing can explain ({zero_lag}). "
            f"A difference in lagged coupling is not shown ({lagged})."
        )
    else:
        sentences.append(
            f"A difference between {pair} is not shown at the electrodes, in lagged coupling "
            f"({lagged}) or in power and mixing ({zero_lag}); they may still differ."
        )
    if communities is not None and communities.shown:
        sentences.append(f"Their scalp communities differ ({communities}). {POWER_MOVES_MAPS}")
    elif communities is not None:
        sentences.append(f"A difference in their scalp communities is not shown ({communities}).")
    return Finding(About.COUPLING, " ".join(sentences), caveats_of(test))


def _where(test: Comparison, channels: list[str], lagged: bool, zero_lag: bool) -> list[Finding]:
    """Name the electrodes, largest change first, for the differences that were shown."""
    if test.lagged_change is None or test.power_change is None:
        return []

    def ranked(names: list[str], change: np.ndarray) -> list[str]:
        return sorted(names, key=lambda name: -abs(change[channels.index(name)]))

    clauses, power = [], ranked(test.power_channels, test.power_change)
    change = dict(zip(channels, test.power_change, strict=True))
    moves = [
        f"{word} at {some(names, 5)} (by up to {abs(change[names[0]]):.1f} dB)"
        for word, sign in (("fell", -1), ("rose", 1))
        if (names := [name for name in power if sign * change[name] > 0])
    ]
    if moves:
        clauses.append(f"power {', and '.join(moves)}")
    elif not lagged:
        clauses.append("no single electrode stands out in power")
    if lagged and (names := ranked(test.lagged_channels, test.lagged_change)):
        clauses.append(f"lagged coupling changed at {some(names, 5)}")
    elif lagged:
        clauses.append("lagged coupling changed, though no single electrode stands out")
    statement = f"From {contrast(test.conditions)}, {'; '.join(clauses)}."
    caveats = [POWER_MAY_EXPLAIN] * bool(lagged and (moves or zero_lag))
    return [Finding(About.COUPLING, statement, caveats)]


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
