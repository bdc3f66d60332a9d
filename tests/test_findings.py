"""The family of primary tests, and the verdicts."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegcpgm import findings
from eegcpgm.findings import decide, rows
from eegcpgm.report.findings import first_screen

Kind = findings.Test
PAIRS = [{"first": "a", "second": "b"}, {"first": "a", "second": "c"}]


def every_test(p_value, **columns):
    return [
        rows(kind, "scalp", "power", p_value(), **pair, **columns)
        for kind in Kind
        for pair in PAIRS
    ]


def test_the_primary_tests_share_the_false_alarms_and_no_more():
    table = decide(every_test(lambda: 1e-4)).query("family == 'primary'")
    assert (table["p_value"] / table["p_adjusted"]).sum() == pytest.approx(1)
    assert len(table) == len(findings.QUESTIONS) * len(PAIRS)


def test_the_electrodes_answer_only_for_a_contrast_that_no_source_can():
    parts = [rows(Kind.HEAD_LAG, "scalp", "lagged", 0.001, **pair) for pair in PAIRS]
    table = decide([*parts, rows(Kind.SOURCE_LAG, "cortex", "coupling", 0.5, **PAIRS[0])])
    verdicts = table.query("space == 'scalp'").set_index("second")["verdict"]
    assert verdicts.to_dict() == {"b": "hint", "c": "shown"}


@given(st.integers(0, 999))
def test_exploratory_tests_change_no_finding_and_no_word_of_the_first_screen(seed):
    rng = np.random.default_rng(seed)
    table = decide(parts := every_test(lambda: rng.uniform(0, 0.3) ** 2))
    primary = set(table.query("family == 'primary'")["test"])
    alone = decide(part for part in parts if part["test"][0] in primary)
    assert alone.equals(table[: len(alone)]) and first_screen(alone) == first_screen(table)


def test_a_test_that_cannot_reach_the_level_says_why():
    table = decide(every_test(lambda: 1 / 32, smallest_p=1 / 32, limit="only 6 subjects"))
    assert set(table.query("family == 'primary'")["verdict"]) == {"cannot be shown"}
    _, point = first_screen(table)
    assert "With only 6 subjects, the corrected p cannot fall below 0.1" in point


def test_a_caveat_stays_with_the_first_finding_that_it_limits():
    points = first_screen(decide(every_test(lambda: 1e-5, caveats="But.")))
    assert [point.endswith("But.") for point in points[:3]] == [True, False, False]
    assert len(" ".join(points).split()) <= 120
