"""A cohort's report."""

import textwrap
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from eegcpgm.cohort import plots
from eegcpgm.cohort.findings import lag_caveat
from eegcpgm.cohort.group import Group
from eegcpgm.cohort.record import Study, title
from eegcpgm.cohort.storage import condition_rows, subject_folder
from eegcpgm.cohort.study import StudyTest
from eegcpgm.findings import CONTRAST, Test, Verdict
from eegcpgm.report.cohort_cortex import (
    add_brain,
    add_cortex,
    add_courses,
    add_graph,
    networks_in_words,
    rhythms_in_words,
)
from eegcpgm.report.cohort_methods import cohort_methods
from eegcpgm.report.delays import cohort_caveat, cohort_sentence
from eegcpgm.report.findings import (
    SIMULATED,
    add_contrasts,
    add_exploratory,
    add_findings,
    contrast_name,
    first_screen,
    in_full,
    primary,
    shown,
)
from eegcpgm.report.methods import citations, correction
from eegcpgm.report.network_methods import cited_in
from eegcpgm.report.page import Page
from eegcpgm.report.wording import contrast, counted, listed, some
from eegcpgm.viz.charts import plot_effects
from eegcpgm.viz.placement import can_draw
from eegcpgm.viz.scalp import plot_shares

_NO_TESTS = (
    "Nothing was compared across subjects: that takes two subjects with two conditions, or --by."
)
_MOST_MAPS_BESIDE = 2  # conditions; more would shrink the figure that they stand beside
_SUBJECT_COLUMNS = [  # those of `condition_rows`
    *("Subject", "Condition", "Trials", "Representative trial"),
    *("Split-half NMI, representative", "Split-half NMI, consensus", "Explained by distance"),
    *("NMI with zero-lag surrogate", "Lagged coupling, p"),
]


def cohort_opening(group: Group, table: pd.DataFrame) -> list[str]:
    """Give the points that open the report, and that the command prints."""
    limits = _simulated(group)
    if failed := list(group.errors):
        limits.append(f"Failed, and left out: subject {some(failed, 4)}.")
    return first_screen(table, [*limits, *_no_tests(table)])


def _no_tests(table: pd.DataFrame) -> list[str]:
    return [] if (table["measure"] == "power").any() else [_NO_TESTS]


def cohort_verdict(group: Group, study: Study, table: pd.DataFrame) -> list[str]:
    """Give `Cohort.verdict`: who was analysed, and every primary test in full."""
    n_subjects, failed = len(group.subjects), list(group.errors)
    analysed = (
        f"{n_subjects} of {n_subjects + len(failed)} subjects were analysed; they share "
        f"{len(group.channels)} electrodes."
    )
    if failed:
        analysed += f" Failed, and left out: {listed(failed)}."
    delays = {name: own.notes.delays for name, own in group.subjects.items()}
    points = [*_simulated(group), analysed, *in_full(table), *_no_tests(table)]
    points.append(f"{cohort_sentence(list(delays.values()))} {cohort_caveat(delays)}".strip())
    points += (
        [rhythms_in_words(study.cortex), networks_in_words(study.cortex)] if study.cortex else []
    )
    return list(filter(None, points))


def _simulated(group: Group) -> list[str]:
    is_simulated = all(own.notes.dataset == "simulated" for own in group.subjects.values())
    return [SIMULATED] if is_simulated else []


def write_group(
    folder: Path,
    group: Group,
    study: Study,
    tables: dict[str, pd.DataFrame],
    n_permutations: int,
    messages: list[str],
    figures: str,
) -> None:
    """Write the figures and the report. `tables` are the study's, by the names of their files."""
    a_subject, table = next(iter(group.subjects.values())), tables["findings"]
    page = Page(folder, "EEG communities of a study", figures)
    sizes = [counted(len(group.subjects), "subject"), f"{len(group.channels)} shared electrodes"]
    bands = [f"{band} Hz" for band in dict.fromkeys(tables["measures"]["band"])]
    page.note(" · ".join([*sizes, listed(bands)]))
    page.bullets(cohort_opening(group, table), "lead")
    # The first figure is the cortex's graph, or else the clearest finding beside the scalp's map.
    changes = _effect_figures(group, table)
    has_graph = len(tables.get("areas", ())) > 1
    opens_with_map = not has_graph and (not changes or len(group.conditions) <= _MOST_MAPS_BESIDE)
    if has_graph:
        add_graph(page, tables["areas"], tables["links"])
    else:
        with page.side_by_side():
            if changes:
                page.figure(*changes.pop(0))
            if opens_with_map:
                _add_consensus(page, group)
    add_brain(page, study, table)
    add_contrasts(page, table)

    if notices := _notices(group, study, messages):
        page.heading(f"{counted(len(notices), 'notice')} on the data", folded=True)
        page.bullets(notices, "caution")
    if not opens_with_map:
        page.heading("Communities on the scalp")
        _add_consensus(page, group)
    page.heading("What changed")
    for change in changes:
        page.figure(*change)
    add_courses(page, group, tables)
    add_findings(page, table)
    page.note(
        "Each place was chosen for its effect, so its size is likely too large.",
        "measures.tsv has each subject's values, for R or pandas.",
    )
    if study.cortex:
        add_cortex(page, study.cortex, tables, lag_caveat(group))
    add_exploratory(page, table)
    passing = table[table["verdict"].isin([Verdict.SHOWN, Verdict.HINT])]
    for test in study.tests:
        _add_changes(page, study, test, plots.rows_of(test, passing))
        _add_points(page, study, test, plots.rows_of(test, passing))
    _add_subjects(page, group)
    _add_communities(page, group)
    page.heading("Methods and citations", folded=True)
    paragraphs = [*cohort_methods(group, study, table, n_permutations), correction(table)]
    for paragraph in paragraphs:
        page.paragraph(paragraph)
    page.bullets(citations(a_subject) + cited_in(" ".join(paragraphs)))
    page.write()


def _effect_figures(
    group: Group, table: pd.DataFrame
) -> list[tuple[str, Callable[[], Figure], str]]:
    """Give a figure for each contrast and space that has a finding in the spectrum."""
    kinds = [Test.AREA_POWER, Test.ELECTRODE_POWER, Test.SPECTRUM]
    tests = primary(table[table["test"].isin(kinds)])
    figures: list[tuple[str, Callable[[], Figure], str]] = []
    for _, own in tests.groupby([*CONTRAST, "space"], sort=False):
        row = next(own.itertuples())
        if row.verdict != Verdict.SHOWN or not (row.space == "cortex" or can_draw(group.positions)):
            continue
        own = own[own["measure"].isin(shown(own)["measure"])]
        name = contrast_name(row) + (
            f" ({row.second} less {row.first})" if row.by and own["ci_low"].notna().any() else ""
        )
        marked = (
            "An area that is no finding is faded."
            if row.space == "cortex"
            else "A ringed electrode is a finding."
        )
        draw = partial(plots.plot_effects_by_band, own, group.channels, group.positions)
        figures.append((f"measures_{len(figures) + 1}", draw, f"{name}, in each band. {marked}"))
    return figures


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


def _number(study: Study, test: StudyTest) -> int:
    return 1 + [other is test for other in study.tests].index(True)


def _add_changes(page: Page, study: Study, test: StudyTest, found: pd.DataFrame) -> None:
    """Draw the gyri and the scalp's links, where `found` has rows of them."""
    number, tests = _number(study, test), set(found["test"])
    if study.cortex and test.cortex_subjects and tests & {Test.GYRUS_POWER, Test.AREA_LAG}:
        page.figure(
            f"cortex_links_{number}",
            partial(plots.plot_cortex_changes, study, study.cortex, test, None, False),
            f"“{title(test)}”, by gyrus of the Desikan-Killiany atlas. Those that do not pass the "
            "correction for the gyri are faded. The neighbours of a true one tend to pass with it.",
        )
    if not can_draw(study.positions):
        return
    draw = partial(plots.plot_changes, study, test, None, False)
    if kinds := {"lagged", "zero_lag"} & set(found["measure"][found["space"] == "scalp"]):
        page.figure(
            f"links_{number}",
            partial(draw, kinds),
            f"“{title(test)}”, at the average reference, in the band with the clearest effect. "
            "Ringed electrodes, and any links that are drawn, pass the correction for their own "
            "number.",
        )
    else:
        page.spare_figure(f"links_{number}", draw)


def _add_points(page: Page, study: Study, test: StudyTest, found: pd.DataFrame) -> None:
    name = f"subjects_{_number(study, test)}"
    draw = partial(plots.plot_subjects, study, test, None, False)
    if not found.query(
        "space == 'scalp' and measure in ('average_reference_power', 'lagged', 'zero_lag')"
    ).empty:
        page.figure(
            name,
            draw,
            "Each subject, unadjusted, at the clearest place of each kind. Since that place was "
            "chosen for its effect, the effect looks larger than it is, also where there is none.",
        )
    else:
        page.spare_figure(name, draw)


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
        "The subjects' consensus: groups of electrodes that are linked most to each other. Such "
        "patches are mostly volume conduction.",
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


def _add_communities(page: Page, group: Group) -> None:
    if _has_map(group) or group.comparisons:
        page.subheading("Their own communities on the scalp")
    if _has_map(group):
        _add_stability(page, group)
    for number, test in enumerate(group.comparisons, 1):
        pair = contrast(test.conditions)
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
        page.subheading(f"{counted(len(notices), 'notice')} on single subjects")
    page.bullets((f"Subject {listed(names)}: {text}" for text, names in notices.items()), "caution")
