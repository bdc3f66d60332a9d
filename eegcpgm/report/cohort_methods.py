"""A cohort's methods paragraphs. They say only what was run."""

import pandas as pd

from eegcpgm.cohort.group import Group
from eegcpgm.cohort.record import Study
from eegcpgm.findings import Test
from eegcpgm.report.methods import methods
from eegcpgm.report.wording import counted, listed
from eegcpgm.stats.glm import NBS_THRESHOLD


def cohort_methods(
    group: Group, study: Study, table: pd.DataFrame, n_permutations: int
) -> list[str]:
    """Describe what was done to each subject, across subjects, and in the cortex."""
    first, *others = group.subjects.values()
    failed = f", and {len(group.errors)} more could not be" * bool(group.errors)
    of_subjects = f"{counted(len(group.subjects), 'subject')} could be analysed{failed}."
    paragraphs = [
        [of_subjects, methods(first, others)],
        _communities(group) + _links(study, n_permutations),
        _cortex(study) + _cells(table, n_permutations),
    ]
    return [" ".join(sentences) for sentences in paragraphs if sentences]


def _cells(table: pd.DataFrame, n_permutations: int) -> list[str]:
    """Describe the tests of the long tables, and the group's communities in the cortex."""
    tests, parts = set(table.dropna(subset="p_value")["test"]), []
    if Test.AREA_POWER in tests:
        parts.append(
            "In each of twelve areas, the power of a subject's components was summed, and the "
            "links of their sources were averaged. An area without any was missing."
        )
    if tests & {Test.AREA_POWER, Test.ELECTRODE_POWER}:
        parts.append(
            "Power (in dB), relative power, peak frequency, the aperiodic exponent and any links "
            f"between areas were tested in a linear model with up to {n_permutations} "
            "rearrangements (Winkler et al., 2014), each in the subjects who had it, and corrected "
            "for the places and bands by the smallest p-value."
        )
    if Test.COMMUNITIES in tests:
        parts.append(
            "For the group's communities, each subject's partial correlations between the areas "
            "were one layer of the product graph. They were shown only if, in held-out halves of "
            "the subjects, areas were linked more within them than between them."
        )
    return parts


def _communities(group: Group) -> list[str]:
    parts = []
    if any(entry.consensus for entry in group.conditions.values()):
        parts.append(
            "The group consensus came from spectral clustering of the subjects' co-assignment on "
            f"their {len(group.channels)} shared electrodes."
        )
    if group.comparisons:
        parts.append(
            "Differences in the subjects' own communities were tested by flipping the signs of "
            "their effects: one-sided for the NMI, and two-sided for other measures."
        )
    return parts


def _links(study: Study, n_permutations: int) -> list[str]:
    if not study.tests:
        return []
    between = [test for test in study.tests if test.by]
    n_within = len(study.tests) - len(between)
    parts = [
        "Across subjects, each link was the mean over trials of the real (zero-lag) or imaginary "
        "(lagged) part of coherency, at the average reference and without the response to the "
        "cue, and each electrode's band power was the mean over trials in dB. Both were tested in "
        f"a linear model with up to {n_permutations} rearrangements, corrected for the places by "
        "the maximum statistic. Confidence intervals were not corrected."
    ]
    if n_within:
        parts.append("Changes between conditions were tested by flipping signs.")
    for test in between[:1]:
        adjusted = f", adjusted for {listed(test.covariates)}," * bool(test.covariates)
        parts.append(
            f"The effect of {test.by}{adjusted} was tested by Freedman and Lane's method (Winkler "
            "et al., 2014), with permutations and with sign flips, of which the larger p-value was "
            "taken."
        )
    return [
        *parts,
        "The network-based statistic (NBS; Zalesky et al., 2010) summed the excess of connected "
        f"links with p < {NBS_THRESHOLD}.",
    ]


def _cortex(study: Study) -> list[str]:
    if not study.cortex:
        return []
    parts = [
        f"For the cortex, the trials of each of {counted(len(study.cortex.subjects), 'subject')} "
        "were decomposed by joint diagonalisation of their cross-spectra (Pham and Cardoso, 2001). "
        "The components were localised by sparse Bayesian learning (Wipf et al., 2010), and those "
        "that were not the brain's were set aside. Each subject's report gives the head model and "
        "the numbers of components."
    ]
    tested = [test for test in study.tests if test.cortex_subjects]
    if tested:
        parts.append(
            "Each gyrus of the atlas (Desikan et al., 2006) took the mean power and lagged "
            "coupling of the subject's brain components, weighted by their amplitude in that "
            "gyrus. The gyri were tested in the same model."
        )
    if any(test.by for test in tested):
        parts.append(
            "Where subjects' numbers of trials differed, comparisons of subjects in one condition "
            "were adjusted for them."
        )
    if study.cortex.networks:
        parts.append(
            "The group's networks came from spectral clustering of the mean of the subjects' "
            "graphs of lagged links."
        )
    return parts
