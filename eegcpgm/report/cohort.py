"""A cohort's report."""

import textwrap
from functools import partial
from pathlib import Path

import numpy as np

from eegcpgm._defaults import ALPHA
from eegcpgm.cohort import plots
from eegcpgm.cohort.group import Group
from eegcpgm.cohort.measures import CORTEX
from eegcpgm.cohort.networks import NEAR, GroupCortex
from eegcpgm.cohort.pooling import SAME_NETWORK
from eegcpgm.cohort.record import Study, title
from eegcpgm.cohort.storage import condition_rows, subject_folder
from eegcpgm.cohort.study import MeasureTest, StudyTest
from eegcpgm.report.cohort_effects import Effect, shown_effects
from eegcpgm.report.cohort_findings import community_findings, cortex_description, subject_counts
from eegcpgm.report.cohort_methods import cohort_methods
from eegcpgm.report.cohort_opening import (
    add_cohort_contrasts,
    cohort_opening,
    lag_caveat_of,
    leading_effect,
    row_name,
)
from eegcpgm.report.delays import cohort_caveat
from eegcpgm.report.finding import Finding, unsaid
from eegcpgm.report.methods import citations
from eegcpgm.report.network_methods import cited_in
from eegcpgm.report.networks import PLACES, TURN
from eegcpgm.report.page import Page
from eegcpgm.report.wording import band_names, contrast, counted, listed, measure_title
from eegcpgm.viz.charts import plot_effects
from eegcpgm.viz.placement import can_draw
from eegcpgm.viz.scalp import plot_shares

_SUBJECT_COLUMNS = [  # those of `condition_rows`
    *("Subject", "Condition", "Trials", "Representative trial"),
    *("Split-half NMI, representative", "Split-half NMI, consensus", "Explained by distance"),
    *("NMI with zero-lag surrogate", "Lagged coupling, p"),
]


def write_group(
    folder: Path, group: Group, study: Study, n_permutations: int, messages: list[str], figures: str
) -> None:
    """Write the figures and the report."""
    a_subject = next(iter(group.subjects.values()))
    first, leader = cohort_opening(group, study), leading_effect(study)
    page = Page(folder, "EEG networks of a cohort", figures)
    sizes = [counted(len(group.subjects), "subject"), f"{len(group.channels)} shared electrodes"]
    page.note(" · ".join([*sizes, band_names(a_subject.options.bands)]))
    page.bullets(map(str, first), "lead")
    if leader and not (leader.in_cortex or can_draw(study.positions)):
        leader = None
    if leader:
        _add_changes(page, study, leader.test, leader.in_cortex)
    else:
        _add_consensus(page, group)
    _add_brain(page, study, leader)
    add_cohort_contrasts(page, group, study)

    if notices := _notices(group, study, messages):
        page.heading(f"{counted(len(notices), 'notice')} on the data", folded=True)
        page.bullets(notices, "caution")
    if leader:
        page.heading("The group's communities on the scalp")
        _add_consensus(page, group)
    if study.cortex:
        _add_cortex(page, study.cortex, first, lag_caveat_of(group))
    for test in study.tests:
        _add_test(page, group, study, test, first, leader)
    if study.tests:
        _add_key(page)
    _add_communities(page, group, first)
    _add_subjects(page, group)
    page.heading("Methods and citations", folded=True)
    paragraphs = cohort_methods(group, study, n_permutations)
    for paragraph in paragraphs:
        page.paragraph(paragraph)
    page.bullets(citations(a_subject) + cited_in(" ".join(paragraphs)))
    page.write()


def _notices(group: Group, study: Study, messages: list[str]) -> list[str]:
    """Give the notices on the whole cohort; those on single subjects are in their section."""
    of_delays = cohort_caveat({name: own.notes.delays for name, own in group.subjects.items()})
    return [text for text in [*messages, *_left_out(group, study), of_delays] if text]


def _left_out(group: Group, study: Study) -> list[str]:
    tests: dict[tuple[str, str], list[str]] = {}
    for test in study.tests:
        for subject_and_reason in test.left_out.items():
            tests.setdefault(subject_and_reason, []).append(f"“{title(test)}”")
    return [f"Subject {name} failed: {error}" for name, error in group.errors.items()] + [
        f"Subject {name} is left out of {listed(names)}: {why}."
        for (name, why), names in tests.items()
    ]


def _add_brain(page: Page, study: Study, leader: Effect | None) -> None:
    test = leader.test if leader and leader.in_cortex else None
    if (cortex := study.cortex) and (test or cortex.counts("rhythm").any()):
        text = TURN if test else "See the subjects' rhythms on a brain that you can turn"
        page.attachment(
            "brain", lambda: plots.view_brain(study, cortex, test).get_standalone(), text
        )


def _add_cortex(page: Page, cortex: GroupCortex, said: list[Finding], lag_caveat: str) -> None:
    page.heading("The group's rhythms and networks in the cortex", folded=True)
    page.bullets(map(str, unsaid(cortex_description(cortex), said)))
    page.note(lag_caveat * bool(cortex.networks))
    page.figure(
        "rhythms",
        partial(plots.plot_rhythms, cortex, None, False),
        f"How many subjects have a rhythm, or a network, that peaks within {100 * NEAR:g} cm of "
        "each region. A rhythm is a component of the brain with at least twice the power of the "
        "frequencies beside its band. rhythms.tsv lists them all.",
    )
    if cortex.networks:
        page.figure(
            "cortex",
            partial(plots.plot_networks, cortex, None, False),
            "Networks in the mean of the subjects' lagged links, each with the number of subjects "
            f"who have one like it (their maps correlate by {SAME_NETWORK} or more). What any head "
            "shows an EEG cap repeats between subjects too, so this map is a description, and no "
            f"test. {PLACES}",
        )


def _interval(found: MeasureTest) -> str:
    effect, reach = found.effect[found.peak], found.reach[found.peak]
    return f"{effect - reach:+.3g} to {effect + reach:+.3g}" if np.isfinite(reach) else ""


def _number(study: Study, test: StudyTest) -> int:
    return 1 + [other is test for other in study.tests].index(True)


def _add_changes(page: Page, study: Study, test: StudyTest, in_cortex: bool) -> None:
    """Draw the measures in which a test shows a difference, in the cortex or on the scalp."""
    shown = [each.measure for each in shown_effects(study, test) if each.in_cortex == in_cortex]
    if in_cortex and study.cortex and test.cortex_subjects:
        name = "cortex_links"
        draw = partial(plots.plot_cortex_changes, study, study.cortex, test, None, False)
        caption = (
            "by area of the Desikan-Killiany atlas. Areas that are not significant after "
            "correction are faded. The neighbours of a true area tend to pass with it."
        )
    elif not in_cortex and can_draw(study.positions):
        name, draw = "links", partial(plots.plot_changes, study, test, None, False)
        caption = (
            "at the average reference. Ringed electrodes, and any links that are drawn, are "
            "significant after correction."
        )
        if "zero_lag" in shown:
            caption += (
                " Zero-lag links have no delay, so power and mixing can explain their change."
            )
    else:
        return
    name += f"_{_number(study, test)}"
    if shown:
        page.figure(name, partial(draw, shown), f"{row_name(test)}, {caption}")
    elif not in_cortex or test.p_value(CORTEX) < ALPHA:
        page.spare_figure(name, draw)


def _add_test(
    page: Page,
    group: Group,
    study: Study,
    test: StudyTest,
    said: list[Finding],
    leader: Effect | None,
) -> None:
    """Add a test in full, without the findings and the figure that stand on the first screen."""
    shown = shown_effects(study, test)
    page.heading(f"{row_name(test)}, in full", folded=True)
    null = "No difference is shown after correction for all tests, so a small p below is a lead."
    page.note(f"Tested: {subject_counts(test)}.", null * (not shown))
    page.bullets(map(str, unsaid((each.finding(lag_caveat_of(group)) for each in shown), said)))
    for in_cortex in (True, False):
        if not (leader and leader.test is test and leader.in_cortex == in_cortex):
            _add_changes(page, study, test, in_cortex)
    name = f"subjects_{_number(study, test)}"
    draw = partial(plots.plot_subjects, study, test, None, False)
    if any(not each.in_cortex for each in shown):
        page.figure(
            name,
            draw,
            "Each subject, unadjusted, at the clearest place of each kind. Since that place was "
            "chosen for its effect, the effect looks larger than it is, also where there is none.",
        )
    else:
        page.spare_figure(name, draw)
    page.table(
        [
            "Measure",
            "p, by itself",
            "NBS p",
            "Places with p < 0.05",
            "Clearest",
            "Effect",
            "95% CI",
            "F" if len(test.groups) > 2 else "t",
        ],
        (
            (
                plots.TITLES.get(name, name),
                f"{found.p_value:.3g}",
                "" if found.nbs_p_value is None else f"{found.nbs_p_value:.3g}",
                f"{len(found.significant)} of {len(found.effect)}",
                study.places.names(name)[found.peak],
                f"{found.effect[found.peak]:+.3g}",
                _interval(found),
                f"{found.statistic[found.peak]:.1f}",
            )
            for name, found in test.measures.items()
        ),
    )


def _add_key(page: Page) -> None:
    page.heading("How to read the tests in full", folded=True)
    page.paragraph(
        "Each row is corrected for its own places only, so its p can be smaller than on the first "
        "screen. The findings rest on power and on lagged and zero-lag coupling; the other rows, "
        "and the network-based statistic (NBS), are leads. "
        "The confidence interval (CI) is not corrected, and the clearest place flatters it. "
        "A link's effect is the change of its signed value. Node measures describe the scalp's "
        "graphs, so mixing and power reach them too. In the literature, allegiance is a matrix of "
        "how often two nodes share a community; here it is one node's mean of that matrix over its "
        "companions. tests.tsv has every place."
    )


def _has_map(group: Group) -> bool:
    return can_draw(group.positions) and all(each.consensus for each in group.conditions.values())


def _add_consensus(page: Page, group: Group) -> None:
    if not _has_map(group):
        page.paragraph("The subjects share too few placed electrodes for a map.")
        return
    page.figure(
        "consensus",
        partial(
            plots.plot_consensus, group.conditions, group.channels, group.positions, None, False
        ),
        "A community is a group of electrodes that are coupled most with each other. This is the "
        "consensus of the subjects' own. Such patches are mostly volume conduction.",
    )


def _add_stability(page: Page, group: Group) -> None:
    shares = [
        (name, np.array([*entry.stability.values()]), np.array([*entry.consensus.values()]), None)
        for name, entry in group.conditions.items()
    ]
    page.figure(
        "stability",
        partial(plot_shares, group.positions, shares, "Share of subjects that agree", None, False),
        "How many subjects put each electrode in its group community.",
    )


def _add_communities(page: Page, group: Group, said: list[Finding]) -> None:
    if _has_map(group) or group.comparisons:
        page.heading("The subjects' own communities", folded=True)
    if _has_map(group):
        _add_stability(page, group)
    page.bullets(map(str, unsaid(community_findings(group), said)))
    for number, test in enumerate(group.comparisons, 1):
        page.subheading(pair := contrast(test.conditions))
        rows = {"NMI within less between conditions": test.nmi}
        rows |= {measure_title(name): measure for name, measure in test.measures.items()}
        page.table(
            ["Test", "Subjects", "Mean effect", "p", "Corrected p"],
            [
                (
                    name,
                    t.n_subjects,
                    f"{t.mean_effect:+.3f}",
                    f"{t.p_value:.3g}",
                    f"{t.p_adjusted:.3g}",
                )
                for name, t in rows.items()
            ],
        )
        effects = test.nmi.effects
        draw = partial(plot_effects, list(effects), list(effects.values()), pair, None, False)
        page.figure(
            f"effects_{number}", draw, "Each subject's effect; chance gives zero on average."
        )


def _add_subjects(page: Page, group: Group) -> None:
    subjects = group.subjects
    page.heading("Subjects", folded=True)
    page.paragraph("Each has its own report:")
    page.links({s: f"subjects/{subject_folder(page.folder, s).name}/report.html" for s in subjects})
    page.table(_SUBJECT_COLUMNS, condition_rows(subjects))
    notices: dict[str, list[str]] = {}
    for subject, own in subjects.items():
        tested = [text for test in own.comparisons for text in test.messages]
        for text in [*own.notes.messages, *own.clustering_messages, *tested]:
            if text not in own.notes.delays.remarks:  # these are summed up elsewhere
                notices.setdefault(textwrap.shorten(text, 220), []).append(subject)
    if notices:
        page.heading(f"{counted(len(notices), 'notice')} on single subjects", folded=True)
    page.bullets((f"Subject {listed(names)}: {text}" for text, names in notices.items()), "caution")
