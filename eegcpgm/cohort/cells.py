"""Test a study's long tables, such as measures.tsv, in the group's model.

A *cell* is one measure at one place, in one band. A subject who lacks a cell is left out of that
cell alone.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from eegcpgm._checks import quoted
from eegcpgm._notes import Notes
from eegcpgm.cohort.participants import Model, Participants
from eegcpgm.cohort.study import StudyTest, model_of, planned_tests
from eegcpgm.coupling.design import condition_pairs
from eegcpgm.findings import Test
from eegcpgm.measures.spectrum import changed_part, ranges_in
from eegcpgm.networks.courses import baseline_name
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
# The ratio beyond which two ranges' ends differ. The edge of a filter that no header states is
# estimated, and varies by about a tenth between subjects.
_UNLIKE = 1.2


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
    wide, unlike = _by_cell(table), _unlike_filters(table, notes)
    conditions, subjects = (list(dict.fromkeys(table[key])) for key in ("condition", "subject"))
    pairs = pairs or condition_pairs(conditions)  # single trials were not compared within subjects

    def run(names: list[str], values: pd.DataFrame, by: Participants | None) -> list[Cells]:
        values = values.dropna(how="all")
        try:
            model = model_of([name for name in subjects if name in values.index], by)
        except ValueError as error:
            say = notes.warn if by else notes.tell  # only --by was asked for by name
            say(f"{' against '.join(map(repr, names))} was not tested. {error}")
            return []
        absent = dict.fromkeys(sorted(set(subjects) - set(values.index)), "lacks a condition")
        column, *covariates = by.columns if by else [""]
        left_out = absent | model.left_out
        design = StudyTest(
            names, column or None, covariates, model.subjects, model.values, left_out, {}, []
        )
        found = []
        for kind, rows in _families(values.loc[model.subjects], model, n_permutations, seed):
            rows["caveats"] = [unlike.get(name, "") for name in rows["measure"]]
            found.append(Cells(design, kind, rows))
        return found

    found = []
    for names, by in planned_tests(conditions, pairs, participants):
        each = [wide.loc[name] for name in names]
        found += run(names, each[1] - each[0] if len(names) == 2 else each[0], by)
    if BASELINE_CHANGE in wide.columns.get_level_values("measure"):
        changes = wide.xs(BASELINE_CHANGE, axis=1, level="measure", drop_level=False)
        changes = changes.rename(columns={BASELINE_CHANGE: "power"}, level="measure")
        for name in conditions:
            found += run([baseline_name(conditions), name], changes.loc[name], None)
    return found


def _by_cell(table: pd.DataFrame) -> pd.DataFrame:
    """Give a row for each condition and subject, and a column for each cell; power is in dB."""
    decibels = 10 * np.log10(table["value"].clip(lower=1e-300))
    table = table.assign(value=table["value"].mask(table["measure"].isin(_IN_DECIBELS), decibels))
    # An electrode's exponent is the same in every band, so it is one cell, of no band.
    is_exponent = (table["measure"] == "exponent") & (table["space"] == "scalp")
    table["band"] = table["band"].mask(is_exponent, "")
    keys = ["condition", "subject", *_CELL]
    table = table[~(is_exponent & table.duplicated(keys))]
    order = pd.MultiIndex.from_frame(table[_CELL].drop_duplicates())
    return table.set_index(keys)["value"].unstack(_CELL).reindex(columns=order)


def _families(
    values: pd.DataFrame, model: Model, n_permutations: int, seed: int
) -> Iterator[tuple[Test, pd.DataFrame]]:
    """Fit the model to the subjects' `values`, family by family."""
    cells = values.columns.to_frame(index=False)

    def among(space: str, measures: Sequence[str]) -> np.ndarray:
        return ((cells["space"] == space) & cells["measure"].isin(measures)).to_numpy()

    def fit(own: np.ndarray, n_draws: int) -> pd.DataFrame:
        numbers = values.loc[:, own].to_numpy()
        result = glm_with_gaps(numbers, model.tested, model.nuisance, n_draws, seed)
        return cells[own].assign(
            effect=result.effect,
            ci_low=result.effect - result.reach,
            ci_high=result.effect + result.reach,
            p_value=result.p_values,
            salience=result.z,
            sample=[f"{count} subjects" for count in result.counts],
        )

    for kind, (space, measures) in _FAMILIES.items():
        if not (own := among(space, measures)).any():
            continue
        rows = fit(own, n_permutations).dropna(subset="p_value").reset_index(drop=True)
        rows["unit"] = [_UNITS.get(name, "") for name in rows["measure"]]
        of_background = among(space, ["background_power"])
        if measures == ("power",) and of_background.any() and model.tested.shape[1] == 1:
            changes = rows[["band", "place"]].merge(fit(of_background, 0), how="left")["effect"]
            rows["part"] = changed_part(rows["effect"].to_numpy(), changes.to_numpy())
        if len(rows):
            yield kind, rows


def _unlike_filters(table: pd.DataFrame, notes: Notes) -> dict[str, str]:
    """Warn of the subjects whose filters left another range; give a caveat for each measure."""
    if "unit" not in table:
        return {}
    found, named = {}, []
    for measure in ("relative_power", "exponent"):
        own = table[table["measure"] == measure].drop_duplicates(["subject", "band", "unit"])
        ends = np.log(ranges_in(own["unit"]))
        usual = ends.groupby(own["band"]).transform("quantile", 0.5, interpolation="lower")
        is_unlike = ((ends - usual).abs() > np.log(_UNLIKE)).any(axis=1)
        if subjects := list(dict.fromkeys(own["subject"][is_unlike])):
            named += subjects
            found[measure] = (
                f"Filters left another range of frequencies in {len(subjects)} of the subjects, "
                "which can pass for a difference."
            )
    if named:
        listed = quoted(dict.fromkeys(named))
        notes.warn(
            f"Filters seem to have left another range of frequencies in {listed} than in the other "
            "subjects, so relative power and the exponent are not comparable. The column 'unit' of "
            "measures.tsv gives each range. Filter all recordings alike."
        )
    return found
