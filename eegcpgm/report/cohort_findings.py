"""What a study found and did not find, in plain sentences."""

import numpy as np

from eegcpgm._defaults import ALPHA
from eegcpgm.cohort.group import Group, GroupComparison
from eegcpgm.cohort.measures import CORTEX, LINKS
from eegcpgm.cohort.networks import NEAR, GroupCortex
from eegcpgm.cohort.plots import TITLES
from eegcpgm.cohort.record import Study
from eegcpgm.cohort.study import StudyTest
from eegcpgm.report.delays import cohort_caveat, cohort_sentence
from eegcpgm.report.finding import (
    SIMULATED,
    WEAKER_SOURCE,
    About,
    Finding,
    PValue,
    confound,
    verdict,
)
from eegcpgm.report.wording import contrast, listed, p_text, quote, some, span

ASSOCIATION = "A difference between subjects is an association: their heads and caps differ too."
NO_TESTS = Finding(
    About.COUPLING, "Links were not tested: that takes two subjects with two conditions, or --by."
)


def cohort_verdict(group: Group, study: Study) -> list[str]:
    """Give `Cohort.verdict`: every test in full, with what cannot be concluded from it."""
    delays = {name: own.notes.delays for name, own in group.subjects.items()}
    found, of_delays = data_findings(group), cohort_caveat(delays)
    for test in study.tests:
        lag_differs = test.measures["lagged"].p_value < ALPHA
        found.append(_test(study, test).with_caveat(of_delays * lag_differs))
        if test.cortex_subjects:
            lag_differs = test.measures[CORTEX + "lagged"].p_value < ALPHA
            found.append(cortex_finding(study, test).with_caveat(of_delays * lag_differs))
    if any(test.by and study.adjusted(test) < ALPHA for test in study.tests):
        found.append(Finding(About.COUPLING, ASSOCIATION))
    if not study.tests:
        found.append(NO_TESTS)
    found.append(Finding(About.COUPLING, cohort_sentence(list(delays.values()))))
    if study.cortex:
        networks = Finding(About.CORTEX, " ".join(map(str, cortex_description(study.cortex))))
        found.append(networks.with_caveat(of_delays * bool(study.cortex.networks)))
    return verdict(found + community_findings(group))


def analysed(group: Group) -> Finding:
    """Say who was analysed."""
    n_subjects, failed = len(group.subjects), list(group.errors)
    statement = (
        f"{n_subjects} of {n_subjects + len(failed)} subjects were analysed; they share "
        f"{len(group.channels)} electrodes."
    )
    caveats = [f"Failed, and left out: {listed(failed)}."] if failed else []
    return Finding(About.DATA, statement, caveats)


def data_findings(group: Group) -> list[Finding]:
    """Say who was analysed, and in how many the conditions are confounded with time."""
    subjects = group.subjects.values()
    found = [SIMULATED] if all(own.notes.dataset == "simulated" for own in subjects) else []
    found.append(analysed(group))
    confounded = [[t.conditions for t in own.comparisons if t.confounded] for own in subjects]
    who = f" in {sum(map(bool, confounded))} of {len(subjects)} subjects" * (not all(confounded))
    return found + confound([pair for pairs in confounded for pair in pairs], who)


def community_findings(group: Group) -> list[Finding]:
    """Say, for each pair of conditions, whether the subjects' own communities differ."""
    return [_communities(each, len(group.comparisons) > 1) for each in group.comparisons]


def _communities(comparison: GroupComparison, corrected: bool) -> Finding:
    test = comparison.nmi
    p_value = PValue(test.p_adjusted, corrected)
    answer = "differ somehow" if p_value.shown else "are not shown to differ"
    ending = ", each perhaps in its own way." if p_value.shown else "."
    statement = (
        f"Subjects' own scalp communities {answer} between {quote(comparison.conditions)} "
        f"({p_value}, mean effect {test.mean_effect:.3f} NMI){ending}"
    )
    smallest_p = 0.5**test.n_subjects  # one of all the patterns of signs
    caveats = [f"With so few, p cannot fall below {smallest_p:.3g}."] if smallest_p >= ALPHA else []
    return Finding(About.COMMUNITIES, statement, caveats)


def _question(test: StudyTest, measures: str = "links") -> str:
    """Name what was looked for."""
    if not test.by:
        return f"A change of {measures} in the same direction from {contrast(test.conditions)}"
    what = f"the {measures} of {quote(test.conditions)}"
    if len(test.conditions) == 2:
        what = f"the change from {contrast(test.conditions)}"
    adjusted = f", adjusted for {listed(test.covariates)}," * bool(test.covariates)
    return f"An effect of {test.by} on {what}{adjusted}"


def subject_counts(test: StudyTest) -> str:
    """Count a test's subjects, by group."""
    sizes = [f"{test.values.count(level)} “{group_name(level)}”" for level in test.groups]
    n_out = len(test.left_out)
    return (listed(sizes) or f"{len(test.subjects)} subjects") + f", {n_out} left out" * bool(n_out)


def group_name(value: float | str) -> str:
    """Name a group."""
    return value if isinstance(value, str) else f"{value:g}"


def _test(study: Study, test: StudyTest) -> Finding:
    corrected = sum(other.by == test.by for other in study.tests) > 1
    p_value = PValue(study.adjusted(test), corrected)
    answer = "is found" if p_value.shown else "is not shown"
    parts, caveats = [f"{_question(test)} {answer} ({subject_counts(test)}; {p_value})."], []
    power_differs = test.measures["power"].p_value < ALPHA
    if p_value.shown:
        parts += [_measure(study, test, kind) for kind in (*LINKS, "power")]
        if test.measures["lagged"].p_value >= ALPHA:
            parts.append("So power and mixing can explain it.")
        elif power_differs:
            caveats.append(f"As power differs too, note that {WEAKER_SOURCE}.")
    else:
        if power_differs:
            parts.append(f"Taken alone: {_measure(study, test, 'power')}")
        caveats += too_few(test)
    return Finding(About.COUPLING, " ".join(parts), caveats)


def too_few(test: StudyTest, measure: str = "lagged") -> list[str]:
    """Say so if a test has too few subjects for a measure ever to be significant."""
    # Two of all the patterns of signs. Only power at the electrodes is not one of two kinds.
    n_kinds = 1 if measure == "power" else 2
    smallest_p = min(n_kinds * 2 * 0.5 ** len(test.subjects), 1)
    return [f"With so few subjects, p cannot fall below {smallest_p:.3g}."] * (smallest_p >= ALPHA)


def cortex_finding(study: Study, test: StudyTest) -> Finding:
    """Say what a test found in the areas of the cortex."""
    corrected = sum(other.by == test.by for other in study.tests) > 1
    p_value = PValue(study.adjusted(test, CORTEX), corrected)
    question = _question(test, "power or lagged coupling")
    answer = "is found" if p_value.shown else "is not shown"
    parts = [
        f"In the cortex, {question[0].lower()}{question[1:]} {answer} "
        f"({len(test.cortex_subjects)} subjects; {p_value})."
    ]
    caveats = []
    if p_value.shown:
        parts += [_measure(study, test, CORTEX + kind) for kind in ("power", "lagged")]
        if test.measures[CORTEX + "lagged"].p_value < ALPHA and not coupling_stands_alone(test):
            caveats.append(f"Power can explain the difference in coupling: {WEAKER_SOURCE}.")
        caveats.append("The neighbours of a true area tend to pass with it.")
    return Finding(About.CORTEX, " ".join(parts), caveats)


def coupling_stands_alone(test: StudyTest) -> bool:
    """Tell whether, where the coupling differs most, the power without a lag moves against it.

    It does if the sources keep their power and lose their coupling, and not if they only weaken.
    `networks.contrasts` asks the same of one subject.
    """
    coupling, rest = (test.measures[CORTEX + kind] for kind in LINKS)
    area = coupling.largest[0]
    return bool(-np.sign(coupling.effect[area]) * rest.effect[area] > rest.reach[area])


def directions(study: Study, test: StudyTest, measure: str) -> np.ndarray:
    """Give a word for the direction of the effect at each place.

    A link has a sign, which says nothing of its strength, so it is stronger if it ends up further
    from zero. One that crosses zero may be neither stronger nor weaker beyond doubt.
    """
    found, ends = test.measures[measure], test.ends(measure)
    if len(test.groups) > 2:
        return np.full(len(found.effect), "different")
    if not study.places.is_link(measure):
        return np.where(found.effect > 0, "higher", "lower")
    if ends is None:
        return np.where(found.effect > 0, "more positive", "more negative")
    first, second = np.abs(ends)
    words = np.where(second > first, "stronger", "weaker")
    doubt = found.reach * np.abs(ends[1] - ends[0]) / np.maximum(np.abs(found.effect), 1e-300)
    crosses = ends[0] * ends[1] < 0
    words = np.where(
        crosses & (np.minimum(first, second) > doubt), np.char.add("reversed and ", words), words
    )
    return np.where(crosses & (np.abs(second - first) < doubt), "reversed", words)


def _measure(study: Study, test: StudyTest, measure: str) -> str:
    """Give one measure's direction, places, size and agreement."""
    found, names = test.measures[measure], study.places.names(measure)
    name = TITLES[measure].removesuffix(" in the cortex").capitalize()
    start = f"{name} ({p_text(found.p_value)})"
    if not len(found.significant):
        spread = found.nbs_p_value is not None and found.nbs_p_value < ALPHA
        lead = f", though a connected set is a lead (NBS {p_text(found.nbs_p_value or 1)})" * spread
        return f"{start}: not shown{lead}."
    by_area = measure.startswith(CORTEX)
    places = found.largest if by_area else found.significant
    words, peak = directions(study, test, measure)[places], places[0]
    moves = [
        f"{word} at {some([names[index] for index in places[words == word]], 4)}"
        for word in dict.fromkeys(words)
    ]
    effect, reach, statistic = found.effect[peak], found.reach[peak], found.statistic[peak]
    size = f"{effect:+.2g}{' dB' * measure.endswith('power')}"
    if test.by and not isinstance(test.values[0], str):
        size += f" for each unit of {test.by}"
    if np.isfinite(reach):
        size += f", 95% CI {effect - reach:+.2g} to {effect + reach:+.2g}"
    if study.places.is_link(measure) and (ends := test.ends(measure)):
        size = f"from {ends[0][peak]:+.2f} to {ends[1][peak]:+.2f}: {size}"
    if not test.by:
        where, values = f"in “{test.conditions[1]}”", found.peak_values
        size += f", d = {statistic / np.sqrt(len(values)):.1f}"
        if peak == found.peak:
            size += f", in {np.count_nonzero(values * effect > 0)} of {len(values)} subjects"
    else:
        where = f"with higher {test.by}"
        if len(test.groups) == 2:
            where = f"in “{group_name(test.groups[1])}”"
        elif test.groups:
            where = "between the groups"
        size += f", {'F' if len(test.groups) > 2 else 't'} = {statistic:.1f}"
    if test.by and len(test.conditions) == 2:
        where += f", relative to “{test.conditions[0]}”"
    which = "largest" if by_area else "clearest"
    return f"{start}: {where}, {'; '.join(moves)}; the {which} is {names[peak]} ({size})."


def cortex_description(cortex: GroupCortex) -> list[Finding]:
    """Say where the subjects have their rhythms, and which networks they share."""
    return [Finding(About.CORTEX, text) for text in (_rhythms(cortex), _networks(cortex))]


def _rhythms(cortex: GroupCortex) -> str:
    counts = cortex.counts("rhythm")
    if not counts.any():
        return "No subject has a rhythm that stands out in the cortex."
    return (
        f"The commonest place of a rhythm is {cortex.descriptions[counts.argmax()]}: "
        f"{counts.max()} of {len(cortex.subjects)} subjects have one within {100 * NEAR:g} cm."
    )


def _networks(cortex: GroupCortex) -> str:
    parts = []
    for name, each in cortex.networks.items():
        counts = listed([str(len(members)) for members in each.members.values()])
        parts.append(
            f"“{name}” has {len(each.members)} (in {counts} of {len(cortex.subjects)} subjects; "
            f"r = {span(each.reliability.values())} between split halves of the group)"
        )
    if not parts:
        return "No network of the group is shown in the cortex."
    return f"Of the group's networks in the cortex, {listed(parts)}."
