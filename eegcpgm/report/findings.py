"""What an analysis found and did not find, in plain sentences made from its summary."""

from collections.abc import Sequence

import numpy as np

from eegcpgm.analysis.comparison import ALPHA, Comparison
from eegcpgm.analysis.summary import Summary

SIMULATED = "These data are simulated; no person was recorded."


def p_text(p_value: float) -> str:
    """Write a p-value with enough digits to tell its side of 0.05."""
    digits = 2 if p_value >= 0.1 else 3 if p_value >= 0.001 else 1 - int(np.log10(p_value))
    return f"p = {p_value:.{digits}f}"


def listed(items: Sequence[str]) -> str:
    """Join words with commas and "and"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def measure_title(name: str) -> str:
    """Name one of the per-trial measures in words."""
    return (
        "left-right symmetry" if name == "symmetry" else f"size of the community over {name[-2:]}"
    )


def findings(summary: Summary) -> list[str]:
    """Say what the numbers in a subject's summary support."""
    conditions, comparisons = summary.conditions, summary.comparisons
    counts = listed([f"{entry.n_trials} of “{name}”" for name, entry in conditions.items()])
    sentences = [SIMULATED] if summary.notes.dataset == "simulated" else []
    sentences.append(
        f"{len(summary.channels)} electrodes were split into {summary.n_communities} "
        f"communities in each trial: {counts}."
    )
    for comparison, p_value in zip(comparisons, summary.adjusted(), strict=True):
        sentences.append(_difference(comparison, p_value, corrected=len(comparisons) > 1))
    if len(comparisons) == 1 and comparisons[0].measures:
        sentences.append(_measures(comparisons[0]))
    if not comparisons:
        sentences.append("Nothing was tested: that takes two conditions of two or more trials.")

    def span(group: str, key: str, form: str) -> str:
        values = [found[key] for entry in conditions.values() if (found := getattr(entry, group))]
        ends = [format(end(values), form) for end in (min, max) if values]
        return " to ".join(dict.fromkeys(ends))

    if single := span("split_half_nmi", "representative", ".2f"):
        sentences.append(
            f"Two halves of the same condition agree at an NMI of {single} in their "
            f"representative trials, and {span('split_half_nmi', 'consensus', '.2f')} in their "
            "consensus (1 is identical). Maps can differ that much by chance."
        )
    if share := span("distance_explained", "r_squared", ".0%"):
        sentences.append(
            f"Distance alone explains {share} of the variance in which electrodes go together. "
            "Volume conduction joins neighbours, so communities need not be brain networks."
        )
    return sentences


def _difference(comparison: Comparison, p_value: float, corrected: bool) -> str:
    first, second = comparison.conditions
    changed = comparison.changed_channels
    numbers = (
        f"{'corrected ' * corrected}{p_text(p_value)}, effect {comparison.effect_size:.3f} NMI"
    )
    named = listed(changed if len(changed) <= 8 else [*changed[:6], f"{len(changed) - 6} more"])
    if p_value < ALPHA:
        where = f"Community changes at {named}." if changed else "No single electrode stands out."
        text = f"The communities differ between “{first}” and “{second}” ({numbers}). {where}"
    else:
        text = (
            f"No difference was found between “{first}” and “{second}” ({numbers}), so do not "
            "read one into their maps. This does not show that they are the same."
        )
        if changed:
            text += f" A separate test flags {named}; treat that as a lead only."
    return " ".join([text, *comparison.messages])


def _measures(comparison: Comparison) -> str:
    sentences = []
    for name, test in comparison.measures.items():
        direction = "higher" if test["difference"] > 0 else "lower"
        verdict = f"is {direction} in “{comparison.conditions[1]}”"
        if test["p_adjusted"] >= ALPHA:
            verdict = "shows no difference"
        before, after = (f"{mean:.{2 if name == 'symmetry' else 1}f}" for mean in test["means"])
        sentences.append(
            f"The {measure_title(name)} {verdict} (means {before} and {after}, corrected "
            f"{p_text(test['p_adjusted'])})."
        )
    return " ".join(sentences)
