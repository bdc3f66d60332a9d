"""From participants.tsv to the model of a test between subjects."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from eegcpgm._checks import check_known, quoted
from eegcpgm._notes import Notes
from eegcpgm.io.text import MISSING, read_json, read_numbers, read_rows, to_number

SMALLEST_GROUP = 3
_MOST_CODES = 8  # a column with more distinct numbers is taken for a quantity without a word

Column = dict[str, float | str]  # by subject; those with n/a are absent


class Model(NamedTuple):
    """The design of one test. Rows follow `subjects`."""

    subjects: list[str]
    values: list[float | str]  # in the tested column
    tested: np.ndarray  # a number, or an indicator for each group but the first
    nuisance: np.ndarray  # the intercept and the covariates
    left_out: dict[str, str]  # and why


class Participants(NamedTuple):
    """The column to test, then the covariates."""

    columns: dict[str, Column]
    listed: set[str]

    def model(self, subjects: Sequence[str]) -> Model:
        """Build the design for the subjects that have every value, if it can be tested."""
        by, *covariates = self.columns
        gaps = {s: [name for name, own in self.columns.items() if s not in own] for s in subjects}
        left_out = {
            s: f"n/a in {quoted(names)}" if s in self.listed else "no row in participants.tsv"
            for s, names in gaps.items()
            if names
        }
        kept = [subject for subject in subjects if subject not in left_out]
        values = {name: [own[s] for s in kept] for name, own in self.columns.items()}
        counts = Counter(values[by])
        is_group = len(counts) <= 2 or isinstance(values[by][0], str)
        if len(counts) < 2 or (is_group and min(counts.values()) < SMALLEST_GROUP):
            self._require_rows(subjects)
            sizes = quoted(f"{level}: {count}" for level, count in counts.items())
            raise ValueError(
                f"A group of {by!r} (--by) is too small: a test needs two or more groups of "
                f"{SMALLEST_GROUP} or more subjects, and there are {sizes or 'none'}. Merge groups "
                "in participants.tsv, or leave the small one out with n/a or --subjects."
            )
        tested, nuisance = _coded(values[by]), np.ones((len(kept), 1))
        for name in covariates:
            wider = np.hstack([nuisance, _coded(values[name])])
            if len(kept) < wider.shape[1] + tested.shape[1] + 2:
                self._require_rows(subjects)
                raise ValueError(
                    f"{len(kept)} subjects are too few to test {by!r} with the covariate {name!r}. "
                    "Use fewer --covariates, or ones with fewer categories."
                )
            if _rank(np.hstack([wider, tested])) < _rank(wider) + tested.shape[1]:
                raise ValueError(
                    f"The covariate {name!r} equals the groups of {by!r}, alone or with those "
                    "before it, so their effects cannot be told apart. Take it out of --covariates."
                )
            nuisance = wider
        return Model(kept, values[by], tested, nuisance, left_out)

    def _require_rows(self, subjects: Sequence[str]) -> None:
        """Name the subjects with no row, whose absence may be what leaves too few."""
        if unlisted := [f"sub-{subject}" for subject in subjects if subject not in self.listed]:
            spare = [f"sub-{name}" for name in sorted(self.listed - set(subjects))]
            raise ValueError(
                f"{len(unlisted)} of {len(subjects)} subjects have no row in participants.tsv, "
                f"which leaves too few for the test: {quoted(unlisted)}. "
                + f"It has rows for {quoted(spare, 4)} instead. " * bool(spare)
                + "Give each a row whose participant_id is spelt exactly as its folder is."
            )


def _rank(matrix: np.ndarray) -> int:
    return int(np.linalg.matrix_rank(matrix / np.maximum(np.abs(matrix).max(axis=0), 1e-300), 1e-8))


def _coded(values: list[float | str]) -> np.ndarray:
    """Centre numbers; turn categories into an indicator for each but the first in order."""
    array = np.array(values)
    if array.dtype.kind == "f":
        return (array - array.mean())[:, None]
    return 1.0 * (array[:, None] == np.unique(array)[1:])


def participants_file(root: Path) -> Path:
    """Find participants.tsv. A pipeline's output has none of its own, but its dataset does."""
    path = root / "participants.tsv"
    is_derived = not path.exists() and root.resolve().parent.name == "derivatives"
    return root.resolve().parents[1] / path.name if is_derived else path


def read_participants(root: Path, by: str, covariates: Sequence[str], notes: Notes) -> Participants:
    """Read the named columns. One is of categories if it holds text, or has BIDS "Levels"."""
    path = participants_file(root)
    header, *rows = read_rows(path, notes)
    if by in covariates:
        raise ValueError(
            f"The covariate {by!r} equals the group (--by). Take it out of --covariates."
        )
    places = {cell.lower(): index for index, cell in enumerate(header.cells)}
    for name in ("participant_id", by, *covariates):
        try:
            check_known("column", name, [*header.cells, *[name] * (name.lower() in places)])
        except ValueError as error:
            raise ValueError(f"{path}: {error} It has {quoted(header.cells, 40)}.") from None
    for row in rows:
        if len(row.cells) > len(header.cells):
            raise ValueError(f"{path}, line {row.line}: more cells than the header has columns.")
        row.cells.extend([""] * (len(header.cells) - len(row.cells)))
    for name in ("participant_id", by, *covariates):
        exact = name in header.cells and name != "participant_id"
        alike = [
            tuple(row.cells[index] for row in rows)
            for index, cell in enumerate(header.cells)
            if (cell == name if exact else cell.lower() == name.lower())
        ]
        if len(set(alike)) > 1:
            raise ValueError(
                f"{path} has the column {name!r} twice, with different cells. Remove or rename one."
            )
    rows = [row for row in rows if row.cells != header.cells]  # as where tables were joined
    subjects = [row.cells[places["participant_id"]].removeprefix("sub-") for row in rows]
    if twice := [name for name, count in Counter(subjects).items() if count > 1]:
        raise ValueError(f"{path} lists {quoted(twice)} more than once. Keep one row for each.")

    columns, with_levels = {}, _columns_with_levels(path.with_suffix(".json"), notes)
    for name in dict.fromkeys([by, *covariates]):
        place = header.cells.index(name) if name in header.cells else places[name.lower()]
        known = {
            s: r
            for s, r in zip(subjects, rows, strict=True)
            if r.cells[place].lower() not in MISSING
        }
        cells = [row.cells[place] for row in known.values()]
        n_numbers = sum(to_number(cell) is not None for cell in cells)
        if 2 * n_numbers <= len(cells) or header.cells[place] in with_levels:
            notes.warn_of_lookalikes("group", cells)
            columns[name] = Column(zip(known, cells, strict=True))
            continue
        numbers = read_numbers(list(known.values()), [place], path)[:, 0]
        if not np.isfinite(numbers).all():
            raise ValueError(f"{path}: the column {name!r} holds an infinite value. Write n/a.")
        _warn_of_codes(name, numbers, notes)
        columns[name] = Column(zip(known, numbers.tolist(), strict=True))
    return Participants(columns, set(subjects))


def _warn_of_codes(name: str, numbers: np.ndarray, notes: Notes) -> None:
    """Warn of a few whole numbers that repeat, since those may stand for groups."""
    levels = np.unique(numbers)
    is_age = name.casefold() == "age"  # which BIDS defines as years
    if not is_age and 2 < len(levels) <= min(_MOST_CODES, len(numbers) / 2) and not any(levels % 1):
        notes.warn(
            f"The column {name!r} holds only {', '.join(f'{level:g}' for level in levels)}, and is "
            "taken for a number, so only a linear trend counts. If those are codes of groups, "
            'write them as text, or list them as "Levels" in participants.json.'
        )


def _columns_with_levels(path: Path, notes: Notes) -> set[str]:
    if not path.is_file():
        return set()
    described = read_json(path, notes).items()
    return {name for name, entry in described if isinstance(entry, dict) and entry.get("Levels")}
