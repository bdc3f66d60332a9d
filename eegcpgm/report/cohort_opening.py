"""The first screen of a cohort's report: the few findings that matter most, and the contrasts."""

from eegcpgm.cohort.group import Group
from eegcpgm.cohort.record import Study
from eegcpgm.cohort.study import StudyTest
from eegcpgm.report import cohort_findings as full
from eegcpgm.report.cohort_effects import COUPLING, POWER, Effect, answers, effects
from eegcpgm.report.contrasts import Row, add_contrasts, verdict_cell
from eegcpgm.report.delays import cohort_lag_caveat
from eegcpgm.report.finding import POWER_MOVES_MAPS, About, Finding, PValue, first_screen
from eegcpgm.report.network_findings import PRECISION, coarse_places
from eegcpgm.report.page import Page
from eegcpgm.report.wording import contrast, listed, quote, some


def cohort_opening(group: Group, study: Study) -> list[Finding]:
    """Choose the findings that open the report, and that the command prints.

    There are up to two questions: whether subjects differ, and whether conditions do. Each gets its
    clearest answer before either gets a second, but the answers to one are read together.
    """
    caveat = lag_caveat_of(group)
    by_question = [_answers_to(study, tests, caveat) for tests in _questions(study)]
    rest = [
        each.finding(caveat)
        for test in study.tests
        for each in answers(study, test)
        if each.p_value.shown
    ]
    rest += [full.NO_TESTS] * (not study.tests)
    rest += full.cortex_description(study.cortex)[:1] if study.cortex else []
    for comparison, finding in zip(group.comparisons, full.community_findings(group), strict=True):
        if PValue(comparison.nmi.p_adjusted).shown:
            rest.append(finding.with_caveat(POWER_MOVES_MAPS))

    by_rank = [own[rank] for rank in (0, 1) for own in by_question if rank < len(own)]
    chosen = first_screen(_limits(group), by_rank + rest)
    in_order = [finding for own in by_question for finding in own] + rest
    return first_screen(_limits(group), [finding for finding in in_order if finding in chosen])


def leading_effect(study: Study) -> Effect | None:
    """Give the difference that the report opens with, if any is shown."""
    clearest = [_clearest(study, tests) for tests in _questions(study)]
    return clearest[0] if clearest and clearest[0].p_value.shown else None


def lag_caveat_of(group: Group) -> str:
    """Say in how many subjects a lag may not be the brain's, if in any."""
    return cohort_lag_caveat([own.notes.delays for own in group.subjects.values()])


def _limits(group: Group) -> list[Finding]:
    """Give what limits every finding. The number of subjects stands under the title."""
    found = [each for each in full.data_findings(group) if each != full.analysed(group)]
    if failed := list(group.errors):
        found.append(Finding(About.DATA, f"Failed, and left out: subject {some(failed, 4)}."))
    return found


def _questions(study: Study) -> list[list[StudyTest]]:
    """Part the tests between subjects from those between conditions; a null result comes last."""
    between = [test for test in study.tests if test.by]
    within = [test for test in study.tests if not test.by]
    questions = [tests for tests in (between, within) if tests]
    return sorted(questions, key=lambda tests: not _clearest(study, tests).p_value.shown)


def _clearest(study: Study, tests: list[StudyTest]) -> Effect:
    found = [each for test in tests for each in answers(study, test)]
    return min(found, key=lambda each: each.p_value.value)


def _answers_to(study: Study, tests: list[StudyTest], lag_caveat: str) -> list[Finding]:
    """Give the clearest difference and what became of the other measure, or one null result."""
    clearest, test = _clearest(study, tests), tests[0]
    if clearest.p_value.shown:
        both = sorted(answers(study, clearest.test), key=lambda each: each.p_value.value)
        return [each.finding(lag_caveat) for each in both]
    tested = [each for own in tests for each in effects(study, own, POWER + COUPLING)]
    nearest = min(tested, key=lambda each: each.p_value.value)
    p_value = nearest.p_value
    if test.by:
        adjusted = f", adjusted for {listed(test.covariates)}" * bool(test.covariates)
        statement = (
            f"An effect of {test.by} on power or coupling is not shown{adjusted} "
            f"({full.subject_counts(test)}; smallest {p_value})."
        )
    else:
        names = quote(dict.fromkeys(name for own in tests for name in own.conditions), 4)
        statement = (
            f"Between {names}, no change of power or coupling is shown across subjects "
            f"({full.subject_counts(test)}; smallest {p_value})."
        )
    return [Finding(About.COUPLING, statement, full.too_few(nearest.test, nearest.measure))]


def row_name(test: StudyTest) -> str:
    """Name a test by its contrast, as in "“rest” to “math”, by group"."""
    name = contrast(test.conditions) if len(test.conditions) == 2 else quote(test.conditions)
    return name + f", by {test.by}" * bool(test.by)


def add_cohort_contrasts(page: Page, group: Group, study: Study) -> None:
    """Add a row for each test, and for each pair of conditions that has none."""
    communities = {contrast(c.conditions): PValue(c.nmi.p_adjusted) for c in group.comparisons}
    rows, untested = [], verdict_cell(None)
    for test in study.tests:
        name, (power, coupling) = row_name(test), answers(study, test)
        of_maps = verdict_cell(communities.pop(name, None))
        rows.append(Row(name, power.cell(), coupling.cell(), of_maps))
    rows += [Row(name, untested, untested, verdict_cell(p)) for name, p in communities.items()]
    shown = [each for test in study.tests for each in answers(study, test) if each.p_value.shown]
    caveats = ["Each place was chosen for its effect, so its size is likely too large."] * bool(
        shown
    )
    if any(each.in_cortex for each in shown):
        caveats.append(coarse_places(len(group.channels)) or PRECISION)
    add_contrasts(page, rows, lag_caveat_of(group), *caveats)
