"""A finding, and how findings make the verdict of a subject, of its cortex or of a cohort."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum, auto

from eegcpgm._defaults import ALPHA
from eegcpgm._delays import Delays
from eegcpgm.networks.changes import RegionChanges
from eegcpgm.report.wording import n_words, p_text, quote
from eegcpgm.scalp.comparison import Comparison

MOST_WORDS = 120  # of the findings on a report's first screen


class About(IntEnum):
    """What a finding is about. A verdict gives them in this order."""

    DATA = auto()  # where they come from, and what their design allows
    MIXING = auto()  # whether the scalp maps show more than volume conduction
    COUPLING = auto()  # lagged coupling, and how conditions or subjects differ
    CORTEX = auto()
    COMMUNITIES = auto()  # on the scalp


@dataclass(frozen=True)
class Finding:
    """One point of a verdict: whole sentences, and after them the caveats that limit it."""

    about: About
    statement: str
    caveats: Sequence[str] = field(default=(), compare=False)

    def __str__(self) -> str:
        return " ".join([self.statement, *self.caveats])

    def with_caveat(self, caveat: str) -> "Finding":
        """Add one more caveat, unless it is empty."""
        return replace(self, caveats=[*self.caveats, caveat]) if caveat else self


@dataclass(frozen=True)
class PValue:
    """A test's p-value, which prints as "corrected p = 0.012"."""

    value: float
    corrected: bool = False  # for other tests of its kind

    @property
    def shown(self) -> bool:
        """Whether the effect counts as shown."""
        return self.value < ALPHA

    def __str__(self) -> str:
        return f"corrected {p_text(self.value)}" if self.corrected else p_text(self.value)


SIMULATED = Finding(About.DATA, "These data are simulated; no person was recorded.")
WEAKER_SOURCE = "a source that only weakens looks like weaker coupling"
POWER_MAY_EXPLAIN = "Power may explain changes of coupling: a stronger source looks more coupled."
POWER_MOVES_MAPS = "Power alone can change communities."


def verdict(findings: Iterable[Finding]) -> list[str]:
    """Write findings as the points that open a report."""
    return [str(finding) for finding in sorted(findings, key=lambda finding: finding.about)]


def first_screen(limits: Iterable[Finding], candidates: Iterable[Finding]) -> list[Finding]:
    """Take the `limits` and the first of the `candidates`, and then the others that still fit.

    A finding is never parted from its caveats, but one that stands above it is not repeated.
    """
    chosen = list(limits)
    for index, finding in enumerate(candidates):
        finding = _without_repeats(finding, chosen)
        fits = sum(n_words(str(each)) for each in [*chosen, finding]) <= MOST_WORDS
        if index == 0 or (fits and finding not in chosen):
            chosen.append(finding)
    return chosen


def unsaid(findings: Iterable[Finding], said: Sequence[Finding]) -> list[Finding]:
    """Keep the findings that were not `said`, and give each of their caveats once."""
    kept: list[Finding] = []
    for finding in findings:
        if finding not in said:
            kept.append(_without_repeats(finding, kept))
    return kept


def _without_repeats(finding: Finding, above: Sequence[Finding]) -> Finding:
    known = {caveat for each in above for caveat in each.caveats}
    return replace(finding, caveats=[text for text in finding.caveats if text not in known])


def lag_caveat(delays: Delays) -> str:
    """Say in short what stands beside a claim of lag; the section on delays has the remedy."""
    if not delays.caveat:
        return ""
    reasons = {
        "off": "its channels' delays were not checked",
        "unmeasurable": "its channels' delays could not be measured",
        "found": "the reference was changed before its channels' delays were removed",
    }
    return f"A lag may be the amplifier's: {reasons[delays.status]}."


def caveats_of(test: Comparison | RegionChanges) -> list[str]:
    """Give the notices that belong beside a comparison's finding.

    A saved result keeps no topics, so for one that was opened again, all its notices are given.
    """
    return test.messages if test._caveats is None else test._caveats


def confound(pairs: Sequence[tuple[str, str]], who: str = "") -> list[Finding]:
    """Say that conditions which never take turns cannot be told from their recordings."""
    if not pairs:
        return []
    names = quote(dict.fromkeys(name for pair in pairs for name in pair), 4)
    statement = f"{names} were recorded one after the other{who}."
    caveat = "So tests show only that the recordings differ, perhaps by drift or a moved cap."
    return [Finding(About.DATA, statement, [caveat])]
