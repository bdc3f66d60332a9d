"""The terminal stays short, and loses no warning."""

from html import escape

import pytest

from eegcpgm.cli.printing import Terminal

WARNINGS = [f"Channel <{k}> is odd. " + "It is so for a long reason. " * 3 for k in range(12)]
FINDINGS = ["word " * 40] * 3


@pytest.fixture
def report(tmp_path):
    (path := tmp_path / "report.html").write_text(escape(" ".join(WARNINGS)))
    return path


def test_many_warnings_are_counted_and_left_to_the_report(report, capsys):
    terminal = Terminal()
    for text in WARNINGS * 2:
        terminal.warn(text)
    terminal.conclude(FINDINGS, report, [*WARNINGS, "A note."])
    terminal.release()
    printed = "".join(capsys.readouterr())
    assert len(printed.split()) <= 200 and printed.count("word") == 120
    assert printed.count("<0>") == 1 and "warnings (12) and notices in the report" in printed


def test_a_warning_that_the_report_lacks_is_printed_whole(report, capsys):
    terminal, other = Terminal(), "Something else went wrong. " * 30
    terminal.warn(other)
    terminal.conclude(FINDINGS, report)
    assert other in capsys.readouterr().err


def test_without_a_report_every_warning_is_printed(capsys):
    terminal = Terminal()
    for text in WARNINGS:
        terminal.warn(text)
    terminal.release()
    assert capsys.readouterr().err.splitlines() == [f"Warning: {text}" for text in WARNINGS]
