"""A cohort's tables and report."""

from functools import partial
from pathlib import Path

import numpy as np

from eegcpgm.analysis.design import ALPHA
from eegcpgm.analysis.plots import can_draw
from eegcpgm.cohort.group import Group, GroupComparison, GroupMap, Summaries
from eegcpgm.io.results import write_table
from eegcpgm.report.findings import confound, listed, measure_title, p_text
from eegcpgm.report.methods import citations, methods
from eegcpgm.report.page import Page
from eegcpgm.viz.charts import plot_effects
from eegcpgm.viz.scalp import plot_partitions, plot_shares

_COLUMNS = [
    "subject",
    "condition",
    "n_trials",
    "representative_trial",
    "split_half_representative",
    "split_half_consensus",
    "distance_r_squared",
]
_TEST_COLUMNS = ["subject", "first", "second", "measure", "effect", "p_value"]


def group_findings(group: Group) -> list[str]:
    """Say what a cohort's summary supports."""
    failed, n_done = list(group.errors), len(group.subjects)
    sentences = [
        f"{n_done} of {n_done + len(failed)} subjects were "
        f"analysed; they share {len(group.channels)} electrodes."
        + f" Failed, and left out: {listed(failed)}."
        * bool(failed)
    ]
    tests = (test for own in group.subjects.values() for test in own.comparisons)
    sentences += confound([test.conditions for test in tests if test.confounded])
    for comparison in group.comparisons:
        test = comparison.nmi
        pair, n = "“{}” and “{}”".format(*comparison.conditions), test.n_subjects
        numbers = (
            f"{n} subject{'s' * (n > 1)}, {'corrected ' * (len(group.comparisons) > 1)}"
            f"{p_text(test.p_adjusted)}, mean effect {test.mean_effect:.3f} NMI"
        )
        if test.p_adjusted < ALPHA:
            sentences.append(f"Across subjects, the communities differ between {pair} ({numbers}).")
        else:
            floor = f" With so few, p cannot fall below {0.5**n:.3g}." * (0.5**n >= ALPHA)
            sentences.append(f"A group difference between {pair} is not shown ({numbers}).{floor}")
    return sentences


def _condition_rows(subjects: Summaries) -> list[list[object]]:
    def value(group: dict[str, float] | None, key: str) -> float | str:
        return round(group[key], 4) if group else "n/a"

    return [
        [
            subject,
            name,
            entry.n_trials,
            entry.representative_trial,
            value(entry.split_half_nmi, "representative"),
            value(entry.split_half_nmi, "consensus"),
            value(entry.distance_explained, "r_squared"),
        ]
        for subject, summary in subjects.items()
        for name, entry in summary.conditions.items()
    ]


def _test_rows(subjects: Summaries) -> list[list[object]]:
    rows: list[list[object]] = []
    for subject, summary in subjects.items():
        for test in summary.comparisons:
            start = [subject, *test.conditions]
            rows.append([*start, "nmi", test.effect_size, test.p_value])
            rows += [[*start, k, m["difference"], m["p_value"]] for k, m in test.measures.items()]
    return rows


def write_group(folder: Path, group: Group) -> None:
    """Write the tables, figures and report."""
    subjects = group.subjects
    write_table(folder / "cohort.tsv", _COLUMNS, _condition_rows(subjects))
    write_table(folder / "comparisons.tsv", _TEST_COLUMNS, _test_rows(subjects))
    write_table(
        folder / "communities.tsv",
        ["subject", "condition", "channel", "community"],
        (
            (subject, name, channel, label)
            for subject, own in subjects.items()
            for name, entry in own.conditions.items()
            for channel, label in zip(own.channels, entry.consensus.tolist(), strict=True)
        ),
    )
    page = Page(folder, "EEG communities of a cohort")
    page.bullets(group_findings(group), "lead")
    page.bullets(
        (f"Subject {name} failed: {error}" for name, error in group.errors.items()),
        "caution",
    )
    _maps(page, group.conditions, group.positions)
    _tests(page, group.comparisons)
    page.heading("Subjects")
    page.paragraph("Each has its own report, in the folder “subjects”.")
    page.table(
        [name.replace("_", " ").capitalize() for name in _COLUMNS], _condition_rows(subjects)
    )
    notices: dict[str, list[str]] = {}
    for subject, own in subjects.items():
        tested = [text for test in own.comparisons for text in test.messages]
        for text in [*own.notes.messages, *own.clustering_messages, *tested]:
            notices.setdefault(text, []).append(subject)
    page.bullets((f"Subject {listed(names)}: {text}" for text, names in notices.items()), "caution")
    page.heading("Methods and citations")
    first = next(iter(subjects.values()))
    page.paragraph(
        f"{methods(first)} The group consensus came from spectral clustering of the subjects' "
        "co-assignment on their shared electrodes. Group tests flipped the signs of the subjects' "
        "effects: one-sided for the NMI, and two-sided for symmetry and community size."
    )
    page.bullets(citations(first))
    page.write()


def _maps(page: Page, conditions: dict[str, GroupMap], positions: np.ndarray) -> None:
    page.heading("Group consensus")
    if not can_draw(positions) or not all(entry.consensus for entry in conditions.values()):
        page.paragraph("The subjects share too few placed electrodes for a map.")
        return
    maps, shares = [], []
    for name, entry in conditions.items():
        title = f"{name}\n{len(entry.subjects)} subject{'s' * (len(entry.subjects) > 1)}"
        labels, stable = (np.array(list(by.values())) for by in (entry.consensus, entry.stability))
        maps.append((title, labels, None))
        shares.append((title, stable, labels, None))
    page.figure(
        "consensus",
        partial(plot_partitions, positions, maps, None, None, False),
        "The consensus of the subjects' own, on the electrodes that they share.",
    )
    page.figure(
        "stability",
        partial(plot_shares, positions, shares, "Share of subjects that agree", None, False),
        "How many subjects put each electrode in its group community.",
    )


def _tests(page: Page, tests: list[GroupComparison]) -> None:
    for number, test in enumerate(tests, 1):
        title = "“{}” against “{}”".format(*test.conditions)
        page.heading(title)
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
        draw = partial(plot_effects, list(effects), list(effects.values()), title, None, False)
        page.figure(f"effects_{number}", draw, "Each subject's effect; zero is no difference.")
