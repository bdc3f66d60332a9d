"""Test a study's long tables, such as measures.tsv, in the group's model.

A *cell* is one measure at one place, in one band. A subject who lacks a cell is left out of that
cell alone.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from eegcpgm._notes import Notes
from eegcpgm.cohort.participants import Participants
from eegcpgm.cohort.study import StudyTest, model_of, planned_tests
from eegcpgm.coupling.design import condition_pairs
from eegcpgm.findings import Test
from eegcpgm.measures.spectrum import changed_part
from eegcpgm.networks.records import BASELINE_CHANGE
from eegcpgm.stats.glm import glm_with_gaps

_SHAPE = ("relative_power", "peak_frequency", "exponent")
# The cells that are corrected together: their space, and their measures.
_FAMILIES = {
    Test.ELECTRODE_POWER: ("scalp", ("power",)),
    Test.SPECTRUM: ("scalp", _SHAPE),
    Test.AREA_POWER: ("cortex", ("power",)),
    Test.AREA_SPECTRUM: ("cortex", _SHAPE),
    Test.AREA_LINKS: ("cortex", ("amplitude", "lagged")),
    Test.GRAPH_MEASURES: ("cortex", ("strength", "clustering", "efficiency", "modularity")),
}
_IN_DECIBELS = ("power", "background_power")
_UNITS = {"power": "dB", "peak_frequency": "Hz"}
_CELL = ["space", "measure", "band", "place"]


class Cells(NamedTuple):
    """One test of one contrast."""

    design: StudyTest  # with no measures of its own
    kind: Test
    table: pd.DataFrame  # a row for each cell, with columns of findings.tsv


def compare_cells(
    table: pd.DataFrame,
    pairs: Sequence[tuple[str, str]],
    participants: Participants | None,
    n_permutations: int,
    seed: int,
    notes: Notes,
) -> list[Cells]:
    """Make the `planned_tests` of a table with a `subject` column, and those against a baseline."""
    if table.empty:
        return []
    values = table["value"].mask(
        table["measure"].isin(_IN_DECIBELS), 10 * np.log10(table["value"].clip(lower=1e-300))
    )
    is_repeat = (table["measure"] == "exponent") & table.duplicated(
        ["subject", "condition", "space", "place", "measure"]
    )
    is_repeat &= table["space"] == "scalp"  # an electrode's exponent is the same in every band
    long = table.assign(value=values)[~is_repeat].set_index(["condition", "subject", *_CELL])
    order = pd.MultiIndex.from_frame(table.loc[~is_repeat, _CELL].drop_duplicates())
    wide = long["value"].unstack(_CELL).reindex(columns=order)
    conditions = list(dict.fromkeys(table["condition"]))
    pairs = pairs or condition_pairs(conditions)  # single trials were not compared within subjects

    def run(names: list[str], values: pd.DataFrame, by: Participants | None) -> list[Cells]:
        values = values.dropna(how="all")
        try:
            model = model_of([s for s in dict.fromkeys(table["subject"]) if s in values.index], by)
        except ValueError as error:
            say = notes.warn if by else notes.tell  # only --by was asked for by name
            say(f"{' against '.join(map(repr, names))} was not tested. {error}")
            return []
        absent = dict.fromkeys(
            sorted(set(table["subject"]) - set(values.index)), "lacks a condition"
        )
        column, *covariates = by.columns if by else [""]
        design = StudyTest(
            names,
            column or None,
            covariates,
            model.subjects,
            model.values,
            absent | model.left_out,
            {},
            [],
        )
        values, found = values.loc[model.subjects], []
        cells = values.columns.to_frame(index=False)

        def fit(space: str, measures: Sequence[str], n_draws: int) -> pd.DataFrame:
            own = ((cells["space"] == space) & cells["measure"].isin(measures)).to_numpy()
            result = glm_with_gaps(
                values.loc[:, own].to_numpy(), model.tested, model.nuisance, n_draws, seed
            )
            return cells[own].assign(
                effect=result.effect,
                ci_low=result.effect - result.reach,
                ci_high=result.effect + result.reach,
                p_value=result.p_values,
                salience=result.z,
                sample=[f"{count} subjects" for count in result.counts],
            )

        for kind, (space, measures) in _FAMILIES.items():
            if not ((cells["space"] == space) & cells["measure"].isin(measures)).any():
                continue
            rows = fit(space, measures, n_permutations).dropna(subset="p_value")
            rows["unit"] = [_UNITS.get(name, "") for name in rows["measure"]]
            if measures == ("power",) and "background_power" in set(cells["measure"]):
                background = fit(space, ["background_power"], 0).set_index(["band", "place"])[
                    "effect"
                ]
                changes = background.reindex(pd.MultiIndex.from_frame(rows[["band", "place"]]))
                if model.tested.shape[1] == 1:
                    rows["part"] = changed_part(rows["effect"].to_numpy(), changes.to_numpy())
            if space == "scalp":
                rows.loc[rows["measure"] == "exponent", "band"] = ""
            found += [Cells(design, kind, rows.reset_index(drop=True))] if len(rows) else []
        return found

    found = []
    for names, by in planned_tests(conditions, pairs, participants):
        each = [wide.loc[name] for name in names]
        found += run(names, each[1] - each[0] if len(names) == 2 else each[0], by)
    if BASELINE_CHANGE in order.get_level_values("measure"):
        changes = wide.xs(BASELINE_CHANGE, axis=1, level="measure", drop_level=False)
        changes = changes.rename(columns={BASELINE_CHANGE: "power"}, level="measure")
        for name in conditions:
            first = "before the cue" if "baseline" in conditions else "baseline"
            found += run([first, name], changes.loc[name], None)
    return found
