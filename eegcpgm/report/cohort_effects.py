"""What a test across subjects shows of power and of coupling, as short findings and as cells."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eegcpgm._defaults import ALPHA
from eegcpgm.cohort.measures import CORTEX
from eegcpgm.cohort.record import Study
from eegcpgm.cohort.study import StudyTest
from eegcpgm.report.cohort_findings import (
    ASSOCIATION,
    coupling_stands_alone,
    directions,
    group_name,
    too_few,
)
from eegcpgm.report.contrasts import PERHAPS_POWER, Cell, verdict_cell
from eegcpgm.report.finding import POWER_MAY_EXPLAIN, About, Finding, PValue
from eegcpgm.report.wording import contrast, counted, listed
from eegcpgm.stats.permutation import holm

# The measures that answer each question, the most direct first.
POWER = (CORTEX + "power", "power", "zero_lag")
COUPLING = (CORTEX + "lagged", "lagged")
_NOUNS = {"power": "power", "lagged": "lagged coupling", "zero_lag": "zero-lag coupling"}


@dataclass(frozen=True, eq=False)
class Effect:
    """One measure in one test."""

    study: Study
    test: StudyTest
    measure: str

    @property
    def in_cortex(self) -> bool:
        """Whether its places are areas of the atlas."""
        return self.measure.startswith(CORTEX)

    @cached_property
    def p_value(self) -> PValue:
        """The p-value, corrected for the places and for the tests of its kind.

        A measure counts only if its test does, so it takes the larger of the two p-values. Power at
        the electrodes is no part of a test's p-value, so it is corrected by itself.
        """
        if self.measure == "power":
            family = [test for test in self.study.tests if test.by == self.test.by]
            adjusted = holm([test.measures["power"].p_value for test in family])
            return PValue(float(adjusted[[test is self.test for test in family].index(True)]), True)
        of_test = self.study.adjusted(self.test, CORTEX * self.in_cortex)
        return PValue(max(self.test.measures[self.measure].p_value, of_test), True)

    @property
    def _noun(self) -> str:
        return _NOUNS[self.measure.removeprefix(CORTEX)]

    @property
    def _peak(self) -> int:
        found = self.test.measures[self.measure]
        return int(found.largest[0]) if self.in_cortex else found.peak

    @property
    def _place(self) -> str:
        return self.study.places.names(self.measure)[self._peak]

    def _number(self, value: float) -> str:
        is_slope = self.test.by and not self.test.groups  # whose size depends on the column's unit
        return format(value, "+.2g" if is_slope else "+.1f" if self._noun == "power" else "+.2f")

    @property
    def _size(self) -> str:
        size = self._number(self.test.measures[self.measure].effect[self._peak])
        size += " dB" * (self._noun == "power")
        if len(self.test.groups) > 2:
            return f"range {size.removeprefix('+')}"
        return size + " per unit" * bool(self.test.by and not self.test.groups)

    @property
    def _others(self) -> str:
        """Count the other places that pass the correction."""
        kind = "link" if self.study.places.is_link(self.measure) else "electrode"
        n_others = len(self.test.measures[self.measure].significant) - 1
        return counted(n_others, f"other {'area' if self.in_cortex else kind}") * bool(n_others)

    @property
    def _power_may_explain(self) -> bool:
        if self.measure == CORTEX + "lagged":
            return not coupling_stands_alone(self.test)
        return self.measure == "lagged" and self.test.measures["power"].p_value < ALPHA

    def cell(self) -> Cell:
        """Give the place and the size in a few words."""
        if not self.p_value.shown:
            return verdict_cell(self.p_value)
        start = "zero-lag link " * (self.measure == "zero_lag")
        others = f", and {self._others}" * bool(self._others)
        doubt = PERHAPS_POWER * self._power_may_explain
        return Cell(f"{start}{self._place} {self._size}{others}{doubt}", True)

    def finding(self, lag_caveat: str) -> Finding:
        """Say what differs, where and how much, or that nothing is shown to."""
        test = self.test
        if not self.p_value.shown:
            what = f"{self._noun} from {contrast(test.conditions)}" if not test.by else self._what
            start = f"An effect of {test.by} on" if test.by else "A change of"
            statement = f"{start} {what} is not shown ({self.p_value})."
            return Finding(About.COUPLING, statement, too_few(test, self.measure))
        found, numbers = test.measures[self.measure], [self._size]
        effect, reach = found.effect[self._peak], found.reach[self._peak]
        if np.isfinite(reach):
            numbers.append(
                f"95% CI {self._number(effect - reach)} to {self._number(effect + reach)}"
            )
        numbers.append(str(self.p_value))
        numbers += [f"adjusted for {listed(test.covariates)}"] * bool(test.covariates)
        place = f"{'in the' if self.in_cortex else 'at'} {self._place} ({', '.join(numbers)})"
        others = f", and differs {'in' if self.in_cortex else 'at'} {self._others}"
        statement = f"{self._claim} {place}{others * bool(self._others)}."
        caveats = [
            POWER_MAY_EXPLAIN * self._power_may_explain,
            lag_caveat * (self.measure in COUPLING),
            "Power and mixing can explain zero-lag coupling." * (self.measure == "zero_lag"),
            ASSOCIATION * bool(test.by),
            f"The test leaves out {counted(len(test.left_out), 'subject')}." * bool(test.left_out),
        ]
        return Finding(About.COUPLING, statement, [text for text in caveats if text])

    @property
    def _what(self) -> str:
        """Name what is compared between subjects."""
        if len(self.test.conditions) == 2:
            return f"the change of {self._noun} from {contrast(self.test.conditions)}"
        return f"{self._noun} in “{self.test.conditions[0]}”"

    @property
    def _claim(self) -> str:
        test, word = self.test, directions(self.study, self.test, self.measure)[self._peak]
        if not test.by:
            first, second = test.conditions
            return f"Compared with “{first}”, {self._noun} in “{second}” is {word}"
        if len(test.conditions) == 2:  # a change has a sign
            word = {"higher": "more positive", "lower": "more negative"}.get(word, word)
        if len(test.groups) == 2:
            first, second = map(group_name, test.groups)
            return f"Compared with {test.by} “{first}”, {self._what} is {word} for “{second}”"
        start = "Between the groups of" if test.groups else "With higher"
        return f"{start} {test.by}, {self._what} is {word}"


def effects(study: Study, test: StudyTest, measures: tuple[str, ...]) -> list[Effect]:
    """Give those of the `measures` that the test has."""
    return [Effect(study, test, measure) for measure in measures if measure in test.measures]


def shown_effects(study: Study, test: StudyTest) -> list[Effect]:
    """Give every measure of power or coupling in which the test shows a difference."""
    return [each for each in effects(study, test, POWER + COUPLING) if each.p_value.shown]


def answers(study: Study, test: StudyTest) -> list[Effect]:
    """Answer for power and then for coupling: by the first measure that differs, or the first."""
    return [
        next((each for each in own if each.p_value.shown), own[0])
        for own in (effects(study, test, POWER), effects(study, test, COUPLING))
    ]
