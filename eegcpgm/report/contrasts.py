"""The small table under a report's first figure, for a subject and for a cohort."""

from collections.abc import Sequence
from typing import NamedTuple

from eegcpgm.report.finding import POWER_MOVES_MAPS, PValue
from eegcpgm.report.page import Page
from eegcpgm.report.wording import p_text

PERHAPS_POWER = ", perhaps through power"


class Cell(NamedTuple):
    """What is known of one measure in one contrast."""

    text: str
    shown: bool  # whether that is a difference


class Row(NamedTuple):
    """One contrast."""

    name: str
    power: Cell
    coupling: Cell
    communities: Cell


def verdict_cell(p_value: PValue | None, power_may_explain: bool = False) -> Cell:
    """Give a test that has only a p-value; None is one that could not be made."""
    if p_value is None:
        return Cell("not tested", False)
    if not p_value.shown:
        return Cell(f"not shown ({p_text(p_value.value)})", False)
    return Cell(f"changed ({p_text(p_value.value)}){PERHAPS_POWER * power_may_explain}", True)


def add_contrasts(page: Page, rows: Sequence[Row], lag_caveat: str, *caveats: str) -> None:
    """Add the table, and under it the caveats that apply to its cells."""
    if not rows:
        return
    page.table(
        ["Contrast", "Power", "Lagged coupling", "Scalp communities"],
        [(row.name, row.power.text, row.coupling.text, row.communities.text) for row in rows],
    )
    page.note(
        "Sources have lagged coupling if they follow each other with a delay, which mixing (volume "
        "conduction) cannot imitate.",
        lag_caveat * any(row.coupling.shown for row in rows),
        POWER_MOVES_MAPS * any(row.communities.shown for row in rows),
        *caveats,
        "The p-values are corrected. “Not shown” means not significant; there may still be a "
        "change.",
    )
