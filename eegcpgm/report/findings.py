"""Put the table of findings into words, for a subject or a study. Nothing is decided here.

A row is one of ``table.itertuples()``. The table comes from `decide`, with the clearest rows first.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from eegcpgm.cortex.atlas import AREAS
from eegcpgm.findings import CONTRAST, STUDY_QUESTIONS, Test, Verdict
from eegcpgm.report.page import Page
from eegcpgm.report.wording import contrast, counted, listed, n_words, p_text, quote, some

Point: TypeAlias = tuple[str, list[str]]  # a sentence, and the caveats that go with it

MOST_WORDS = 120  # of the findings on a report's first screen
SIMULATED = "These data are simulated; no person was recorded."
_MOST_IN_A_CELL = 2  # places
_MOST_OF_A_TEST = 3  # rows, in the tables below the first screen; findings.tsv has all
_NOUNS = {
    "coupling": "lagged coupling",
    "lagged": "lagged coupling",
    "amplitude": "amplitude coupling",
    "exponent": "the aperiodic exponent",
    "average_reference_power": "power",
    "gyrus_power": "power",
    "zero_lag": "zero-lag coupling",
    "communities": "scalp communities",
    "symmetry": "left-right symmetry",
    "size_C3": "the size of the community at C3",
    "size_C4": "the size of the community at C4",
    "within_module_z": "within-module z",
}
_PARTS = {
    "peak": ", mostly in its peak",
    "background": ", with the whole background",
    "both": ", in its peak and its background",
}


def sentence(row: Any, n_others: int = 0) -> str:
    """Say what one row shows, and at how many other places its test shows the same."""
    if row.verdict not in (Verdict.SHOWN, Verdict.HINT):
        return _null_sentence(pd.DataFrame([row]))
    if row.test == Test.COMMUNITIES:
        return (
            f"The cortex has {row.description.count(';') + 1} communities ({_p_text(row)}; mean "
            f"confidence {row.effect:.0%}): {row.description}."
        )
    what, numbers = f"{_band(row)}{_noun(row)}{_where(row)}", _p_text(row)
    if not row.second:
        within = f" in “{row.first}”" if row.first else ""
        more = f", and in {counted(n_others, 'other')}" if n_others else ""
        return f"There is {what}{within} ({numbers}){more}."

    if np.isnan(row.ci_low):  # the effect says how clear the difference is, and not which way
        change = "differ" if row.measure == "communities" else "differs"
        change += f" over a range of {_size(row, row.effect)}" if row.by and row.place else ""
    else:
        sign = 1 if row.effect > 0 else -1
        low, high = sorted(sign * end for end in (row.ci_low, row.ci_high))
        verb = ("is higher" if row.by else "rose") if sign > 0 else "is lower" if row.by else "fell"
        change = f"{verb} by {_size(row, abs(row.effect))}"
        numbers = f"95% CI {_number(row, low)} to {_number(row, high)}, {numbers}"
    others = f", and it differs in {counted(n_others, 'other place')}" if n_others else ""
    return f"{_opening_words(row)} {what} {change} ({numbers}){_PARTS.get(row.part, '')}{others}."


def _opening_words(row: Any) -> str:
    if not row.by:
        start = "Between {} and {}," if np.isnan(row.ci_low) else "From {} to {},"
        return start.format(f"“{row.first}”", f"“{row.second}”")
    if "for each unit" in row.unit:
        return f"In “{row.condition}”, with higher {row.by},"
    if np.isnan(row.ci_low):
        return f"In “{row.condition}”, between the groups of {row.by},"
    return f"In “{row.condition}”, for {row.by} “{row.second}” against “{row.first}”,"


def _null_sentence(table: pd.DataFrame) -> str:
    """Say that some rows, all of one verdict and one kind of contrast, show nothing."""
    row = next(table.itertuples())
    kinds = table.drop_duplicates(["test", "measure"]).itertuples()
    named = [
        "the spectrum's shape" if each.test == Test.SPECTRUM else _noun(each) for each in kinds
    ]
    nouns = listed(list(dict.fromkeys(named)), "or")
    if row.test == Test.COMMUNITIES:
        if row.verdict == Verdict.NOT_TESTED:
            return f"The cortex has too little for a test of communities: {row.sample}."
        return f"No communities are shown in the cortex ({_p_text(row)})."
    if not row.second:
        what = nouns + (" within a source" if row.space == "cortex" else "")
    elif row.by:
        what = f"effect of {row.by} on {nouns} in {quote(sorted(set(table['condition'])), 4)}"
    else:
        pairs = sorted(set(zip(table["first"], table["second"], strict=True)))
        names = sorted({name for pair in pairs for name in pair})
        what = f"change of {nouns} between {quote(pairs[0] if len(pairs) == 1 else names, 4)}"
        if len(pairs) < math.comb(len(names), 2):
            what = f"change of {nouns} from {some(list(map(contrast, pairs)), 3)}"
    if row.verdict == Verdict.NOT_TESTED:
        return f"No {what} could be tested."
    if row.verdict == Verdict.OUT_OF_REACH:
        return f"No {what} can be shown, however large. {row.caveats.splitlines()[0]}"
    return f"No {what} is shown ({'smallest ' if len(table) > 1 else ''}{_p_text(row)})."


def _noun(row: Any) -> str:
    if row.test == Test.COMMUNITIES:
        return "communities in the cortex"
    if row.measure == "zero_lag" and row.space == "cortex":
        return "power without a lag"
    if row.measure == "zero_lag" and not row.place:
        return "power or mixing"
    return _NOUNS.get(row.measure, row.measure.replace("_", " "))


def _band(row: Any) -> str:
    """Name the band, unless the place's description does."""
    return f"{row.band} Hz " if row.band and row.place and np.isnan(row.component) else ""


def _where(row: Any) -> str:
    if not row.place:
        return " over the whole head" if row.test == Test.HEAD_LAG else ""
    if row.test in (Test.LINK_CHANGES, Test.AREA_LINKS):
        return f" between {row.description}"
    if row.place in AREAS:
        return f" in the {row.place} area"
    return f" {'in the' if row.space == 'cortex' else 'at'} {row.description or row.place}"


def _number(row: Any, value: float, sign: str = "") -> str:
    """Write a number with as many digits as the row's effect needs."""
    digits = 1 if row.unit == "dB" else 2
    if 0 < abs(row.effect) < 10.0 ** (1 - digits) and row.unit != "dB":
        digits = 1 - int(np.floor(np.log10(abs(row.effect))))
    return f"{value:{sign}z.{digits}f}"


def _size(row: Any, value: float, sign: str = "") -> str:
    return f"{_number(row, value, sign)} {row.unit}".strip()


def _p_text(row: Any) -> str:
    return f"corrected {p_text(row.p_adjusted)}" if row.family == "primary" else p_text(row.p_value)


def contrast_name(row: Any) -> str:
    """Name a row's contrast, as in "“rest” to “math”" or "“rest”, by group"."""
    if row.by:
        return f"“{row.condition}”, by {row.by}"
    return (
        contrast((row.first, row.second)) if row.second else quote([row.first] if row.first else [])
    )


def primary(table: pd.DataFrame) -> pd.DataFrame:
    """Keep the rows of the primary family."""
    return table[table["family"] == "primary"]


def shown(table: pd.DataFrame) -> pd.DataFrame:
    """Keep the findings."""
    return table[table["verdict"] == Verdict.SHOWN]


def _by_test(table: pd.DataFrame) -> list[pd.DataFrame]:
    return [own for _, own in table.groupby([*CONTRAST, "test", "space"], sort=False)]


def _lead(test: pd.DataFrame) -> Point:
    """Word a test by its clearest row."""
    row = next(test.itertuples())
    if row.verdict != Verdict.SHOWN:
        return _null_sentence(test), []
    return sentence(row, len(shown(test)) - 1), row.caveats.splitlines()


def in_full(table: pd.DataFrame) -> list[str]:
    """Give a point for every primary test."""
    return [" ".join([text, *limits]) for text, limits in map(_lead, _by_test(primary(table)))]


def first_screen(table: pd.DataFrame, limits: Iterable[str] = ()) -> list[str]:
    """Choose the points that open a report, and that a command prints. All are of primary tests.

    Each question gets its answer, a null result too, before any gets a second. The cortex's
    communities come first, and then the clearest change. A finding is never parted from its
    caveats, but none is said twice.
    """
    table = primary(table)
    changes, further_changes = _answers(table[table["second"] != ""])
    communities, _ = _answers(table[table["test"] == Test.COMMUNITIES])
    structure, _ = _answers(table[(table["second"] == "") & (table["test"] != Test.COMMUNITIES)])
    chosen, said = list(limits), set[str]()
    for index, (text, own) in enumerate([*communities, *changes, *structure, *further_changes]):
        point = " ".join([text, *(each for each in own if each not in said and each not in text)])
        if index <= len(communities) or sum(map(n_words, [*chosen, point])) <= MOST_WORDS:
            chosen.append(point)
            said.update(own)
    return chosen


def _answers(table: pd.DataFrame) -> tuple[list[Point], list[Point]]:
    """Give each question's clearest finding or its null result, and then the other findings."""
    answers: list[Point] = []
    further: list[Point] = []
    # Power alone can move the scalp's maps, so they must not crowd out the other findings.
    found = shown(table)
    found = found.iloc[np.argsort((found["measure"] == "communities").to_numpy(), kind="stable")]
    for _, own in found.groupby(["question", "by"], sort=False):
        clearest, *others = map(_lead, _by_test(own))
        answers.append(clearest)
        further += others
    is_open = table.groupby(["question", "by"])["verdict"].transform(
        lambda v: Verdict.SHOWN not in set(v)
    )
    # What limits every test, such as conditions that never took turns, limits a null result too.
    each = [text.splitlines() for text in table["caveats"].unique()]
    shared = [text for text in _caveats([table[:1]]) if all(text in own for own in each)]
    unanswered = table[is_open.astype(bool)].groupby(["by", "verdict"], sort=False)
    nulls = [(_null_sentence(own), shared if own["second"].any() else []) for _, own in unanswered]
    return [*answers, *nulls], further


def add_contrasts(page: Page, table: pd.DataFrame) -> None:
    """Add a small table: for each contrast, the answer to each question."""
    table = primary(table[table["second"] != ""])
    questions = [name for name in STUDY_QUESTIONS if name in set(table["question"])]
    lines = sorted(
        [
            contrast_name(next(own.itertuples())),
            *(_cell(own[own["question"] == q]) for q in questions),
        ]
        for _, own in table.groupby(CONTRAST)
    )
    page.table(["Contrast", *map(str.capitalize, questions)], lines)
    if lines:
        page.note(
            *_caveats(own.iloc[:1] for own in _by_test(shown(table))),
            "The p-values are corrected for this whole table. “Not shown” means not significant; "
            "there may still be a change.",
        )


def _cell(own: pd.DataFrame) -> str:
    if own.empty:
        return str(Verdict.NOT_TESTED)
    row, found = next(own.itertuples()), shown(own)
    if row.verdict != Verdict.SHOWN:
        return (
            f"{row.verdict} ({p_text(row.p_adjusted)})"
            if row.verdict == Verdict.NOT_SHOWN
            else row.verdict
        )
    if not row.place:
        return f"changed ({p_text(row.p_adjusted)})"
    names = [
        f"{each.place}{_aside(each)} {_size(each, each.effect, '+')}"
        for each in found[:_MOST_IN_A_CELL].itertuples()
    ]
    n_more = len(found) - len(names)
    return "; ".join([*names, f"{n_more} more"] if n_more else names)


def _aside(row: Any) -> str:
    """Give the band and, where a question has several, the measure."""
    measure = "" if row.measure == "power" else f" {_noun(row).removeprefix('the ')}"
    return f", {row.band} Hz{measure}:" if row.band else f",{measure}:"


def _caveats(parts: Iterable[pd.DataFrame]) -> list[str]:
    lines = (line for part in parts for text in part["caveats"] for line in text.splitlines())
    return list(dict.fromkeys(lines))


def add_findings(page: Page, table: pd.DataFrame) -> None:
    """Tabulate the primary tests: the clearest findings of each, or else its clearest place."""
    _add_rows(page, _by_test(primary(table)), "Corrected p")


def add_exploratory(page: Page, table: pd.DataFrame) -> None:
    """Start the folded section of the exploratory tests, with a table for each kind."""
    page.heading("Exploratory tests", folded=True)
    page.paragraph(
        "None of these is corrected for the other kinds of test. There are many, so some pass by "
        "chance: take one that does as a hint for a new study, and not as a finding."
    )
    for title, own in table[table["family"] != "primary"].groupby("test"):
        page.subheading(str(title))
        _add_rows(page, _by_test(own), "p")


def _add_rows(page: Page, tests: Sequence[pd.DataFrame], p_title: str) -> None:
    lines: list[list[str]] = []
    limited = []
    for test in tests:
        passing = test[test["verdict"].isin([Verdict.SHOWN, Verdict.HINT])]
        # Each measure and band shows its clearest row before any shows a second.
        turn = passing.groupby(["measure", "band"]).cumcount().sort_values(kind="stable")
        chosen = (
            passing.loc[turn.index[: max(_MOST_OF_A_TEST, sum(turn == 0))]]
            if len(passing)
            else test[:1]
        )
        limited.append(chosen[chosen["verdict"] != Verdict.NOT_SHOWN])
        lines += map(_line, chosen.itertuples())
        if n_more := max(len(passing) - len(chosen), 0):
            lines[-1][-2] += f", with {n_more} more"
    header = [
        "Contrast",
        "Measure",
        "Place",
        "Effect (95% CI)",
        p_title,
        "Verdict",
        "The p-value is from",
    ]
    page.table(header, lines)
    page.note(*_caveats(limited))


def _line(row: Any) -> list[str]:
    place, effect = row.description or row.place, ""
    if not np.isnan(row.tmin):
        place += f", about {row.tmin:.1f} to {row.tmax:.1f} s"
    if not np.isnan(row.effect):
        effect = _size(row, row.effect, "" if row.test == Test.COMMUNITIES else "+")
    if not np.isnan(row.ci_low):
        effect += f" ({_number(row, row.ci_low, '+')} to {_number(row, row.ci_high, '+')})"
    p_value = row.p_adjusted if row.family == "primary" else row.p_value
    p_cell = "" if np.isnan(p_value) else f"{p_value:.2g}"
    return [
        contrast_name(row),
        f"{_band(row)}{_noun(row)}",
        place,
        effect,
        p_cell,
        row.verdict,
        row.null,
    ]
