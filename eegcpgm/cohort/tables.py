"""A study's long tables: each subject's rows by electrode and area, with the participants' columns.

No two subjects have the same components, so they are compared by the twelve `AREAS`. An area in
which a subject has no component has no row: it is missing, and not zero.
"""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from eegcpgm._notes import Notes
from eegcpgm.cohort.participants import participants_file
from eegcpgm.io.text import MISSING, read_rows
from eegcpgm.measures.spectrum import COLUMNS
from eegcpgm.networks.records import component_place
from eegcpgm.networks.result import Networks
from eegcpgm.stats.contrasts import CONFIDENCE

COURSE_COLUMNS = ["condition", "band", "area", "time", "value", "ci_low", "ci_high", "n_subjects"]
_SUMMED = ("power", "background_power")


def _weighed_components(networks: Networks) -> pd.DataFrame:
    """Give the components of the brain, each with its place and its mean power as its weight."""
    table = networks._outcome.table.query("kind == 'brain'")[["band", "area"]]
    table = table.assign(place=list(map(component_place, table.index)))
    power = networks._outcome.measures.query("measure == 'power'").groupby("place")["value"].mean()
    return table.assign(weight=power.reindex(table["place"]).to_numpy())


def area_measures(networks: Networks) -> pd.DataFrame:
    """Add up the power of each area's components, and average their other measures by it."""
    rows = networks._outcome.measures.query("space == 'cortex'")
    rows = rows.merge(_weighed_components(networks), on=["place", "band"])
    is_summed = rows["measure"].isin(_SUMMED)
    weights = rows["weight"].mask(is_summed, 1).where(rows["value"].notna())
    rows = rows.assign(place=rows["area"], value=rows["value"] * weights, weight=weights)
    sums = rows.groupby([name for name in COLUMNS if name != "value"], sort=False, as_index=False)
    table = sums[["value", "weight"]].sum(min_count=1)
    table["value"] /= table["weight"].mask(table["measure"].isin(_SUMMED), 1)
    return table[COLUMNS]


def area_courses(networks: Networks) -> pd.DataFrame:
    """Give each area's power over time, in dB from each condition's baseline or else the mean."""
    courses, parts = networks._outcome.courses, []
    assert courses is not None  # a cohort redoes results of earlier formats
    power = courses.means[:, 0]
    zero = courses.baselines if courses.has_baseline else power.mean(axis=(0, 2))[None]
    for (band, area), own in _weighed_components(networks).groupby(["band", "area"]):
        values = np.average((power - zero[..., None])[:, own.index], axis=1, weights=own["weight"])
        for condition, course in zip(networks.labels, values, strict=True):
            columns = {"condition": condition, "band": band, "area": area}
            parts.append(pd.DataFrame(columns | {"time": courses.times.round(3), "value": course}))
    return pd.concat(parts) if parts else pd.DataFrame(columns=COURSE_COLUMNS[:5])


def group_courses(courses: list[pd.DataFrame]) -> pd.DataFrame:
    """Average the subjects' `area_courses`, with the confidence interval of the mean."""
    if not any(map(len, courses)):
        return pd.DataFrame(columns=COURSE_COLUMNS)
    groups = pd.concat(filter(len, courses)).groupby(COURSE_COLUMNS[:4], sort=False)["value"]
    table = groups.agg(value="mean", error="sem", n_subjects="count").reset_index()
    reach = table["error"] * stats.t.isf((1 - CONFIDENCE) / 2, (table["n_subjects"] - 1).clip(1))
    table["ci_low"], table["ci_high"] = table["value"] - reach, table["value"] + reach
    return table[COURSE_COLUMNS]


def stacked(tables: Mapping[str, pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    """Put the subjects' rows together, with a column `subject`."""
    parts = [own.assign(subject=name) for name, own in tables.items() if len(own)]
    columns = ["subject", *columns]
    table = pd.concat(parts, ignore_index=True)[columns] if parts else pd.DataFrame(columns=columns)
    return table.astype(dict.fromkeys(columns, str) | {"value": float})


def participant_columns(root: Path | None, notes: Notes) -> pd.DataFrame:
    """Read all of participants.tsv as text, by subject. Without it, there is no column."""
    if root is None or not (path := participants_file(root)).is_file():
        return pd.DataFrame()
    try:
        header, *rows = (row.cells for row in read_rows(path))
        key = [name.lower() for name in header].index("participant_id")
        padded = [row + [""] * (len(header) - len(row)) for row in rows]
        table = pd.DataFrame(padded, columns=header)
    except ValueError:
        notes.warn(
            f"{path} is no table with a column participant_id, so its columns are not added to "
            "measures.tsv."
        )
        return pd.DataFrame()
    table.index = table.iloc[:, key].str.removeprefix("sub-")
    table = table.drop(columns=header[key])
    table = table.map(lambda cell: "" if cell.lower() in MISSING else cell)
    if len(twice := table.index[table.index.duplicated()].difference([header[key]])):
        notes.warn(
            f"{path} lists sub-{twice[0]} more than once, so measures.tsv takes the first row."
        )
    return table.loc[~table.index.duplicated(), ~table.columns.duplicated()]


def with_participants(table: pd.DataFrame, participants: pd.DataFrame) -> pd.DataFrame:
    """Spell the subjects as in BIDS, and add their columns. One with a name of ours is renamed."""
    own = participants.reindex(table["subject"]).set_axis(table.index)
    own = own.rename(columns=lambda name: f"participant_{name}" if name in table else name)
    ids = ("sub-" + table["subject"].astype(str)).rename("participant_id")
    return pd.concat([ids, table.drop(columns="subject"), own], axis=1)
