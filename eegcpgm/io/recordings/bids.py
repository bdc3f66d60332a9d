"""The sidecars of a BIDS recording: which ones apply, and what they say."""

import os
import re
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np

from eegcpgm._checks import quoted
from eegcpgm._notes import Notes
from eegcpgm.io.recordings.channels import clean_names, kind_of_label
from eegcpgm.io.recordings.companions import recording_files
from eegcpgm.io.recordings.frames import find_landmarks, to_head_frame
from eegcpgm.io.text import (
    MISSING,
    Columns,
    column_key,
    read_columns,
    read_json,
    read_rows,
    to_number,
)

_NAME_COLUMNS = ("name", "label", "labels", "chname", "channel", "electrode")
_IN_ORDER = {"name": 0, "x": 1, "y": 2, "z": 3}
_METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001}


class Sidecars(NamedTuple):
    """The files that apply to one recording."""

    channels: Path | None
    events: Path | None
    electrodes: Path | None
    coordsystem: Path | None


def input_files(path: str | Path) -> list[Path]:
    """List every file that reading a recording depends on, without loading samples."""
    path = Path(path).expanduser()
    return [*recording_files(path), *filter(None, find_sidecars(path))]


def find_sidecars(path: Path) -> Sidecars:
    """Follow BIDS's inheritance principle. Outside a BIDS tree, only a file's own name counts."""
    path = Path(os.path.abspath(path))  # noqa: PTH100 (resolving would leave a tree of links)
    stem = path.name.removesuffix(".gz").rpartition(".")[0]
    own, folders = entities_of(stem), _levels(path, stem)

    def find(ending: str, entities: dict[str, str]) -> Path | None:
        beside = path.with_name(f"{re.sub(r'_i?eeg$', '', stem)}_{ending}")
        return beside if beside.is_file() else _inherited(folders, ending, entities)

    # Positions may be given in several spaces; the head's own needs no transform.
    spaces = {""} | {
        entities_of(file.stem).get("space", "")
        for folder in folders
        for file in folder.glob("*electrodes.tsv")
    }
    ranked = sorted(spaces, key=lambda space: (space != "CapTrak", space))
    tables = [table for s in ranked if (table := find("electrodes.tsv", own | {"space": s}))]
    depth = {table: len(table.parts) for table in tables}
    electrodes = max(tables, key=depth.__getitem__, default=None)
    system = electrodes and find("coordsystem.json", own | entities_of(electrodes.stem))
    return Sidecars(find("channels.tsv", own), find("events.tsv", own), electrodes, system)


def entities_of(stem: str) -> dict[str, str]:
    """Read a name's key-value pairs. An index is a number, so run-01 is run-1."""
    pairs = (part.split("-", 1) for part in stem.split("_") if "-" in part)
    return {key: value.lstrip("0") if key in ("run", "split") else value for key, value in pairs}


def _levels(path: Path, stem: str) -> list[Path]:
    """List the folders from a recording's own up to the dataset's root, if it is in one."""
    subject = stem.split("_")[0]
    parents = list(path.parents)
    for level, folder in enumerate(parents[:3]):
        if subject.startswith("sub-") and folder.name == subject:
            return parents[: level + 2]
    return []


def _inherited(folders: list[Path], ending: str, entities: dict[str, str]) -> Path | None:
    """Find the nearest sidecar whose entities are all the recording's too."""
    for folder in folders:
        found = {
            file: own
            for file in sorted(folder.glob(f"*{ending}"))
            if re.fullmatch(rf"([a-zA-Z]+-[^_]+_)*{re.escape(ending)}", file.name)
            and (own := entities_of(file.stem).items()) <= entities.items()
        }
        best = [file for file, own in found.items() if all(own >= o for o in found.values())]
        if len(best) == 1:
            return best[0]
        if found:
            raise ValueError(
                f"In {folder}, {quoted(file.name for file in found)} all apply to one recording, "
                "and BIDS allows one. Remove the others, or give them further entities."
            )
    return None


def read_channels(table: Path, info: mne.Info, notes: Notes) -> tuple[list[str], list[str]]:
    """Give each channel's type by a channels table, and the channels that are bad."""
    columns = read_columns(table, ["name"], notes)
    listed = columns.text("name")
    places = {name.lower(): index for index, name in enumerate(clean_names(info.ch_names))}
    places |= {name: index for index, name in enumerate(info.ch_names)}
    kinds, bads, absent = info.get_channel_types(), list(info["bads"]), []
    for name, clean, label, status in zip(
        listed, clean_names(listed), columns.text("type"), columns.text("status"), strict=True
    ):
        kind = None if label.upper().startswith("MEG") else kind_of_label(label)
        bad = status.lower() == "bad"
        if (index := places.get(name, places.get(clean.lower()))) is None:
            absent += [name] * (bad or kind not in (None, "eeg"))
            continue
        # Converters write EEG or MISC where they know no better, so a file's finer type stays.
        if kind and (kind not in ("eeg", "misc") or kinds[index] in ("eeg", "misc")):
            kinds[index] = kind
        bads += [info.ch_names[index]] * bad
    _mark_bipolar(info, kinds, dict(zip(listed, columns.text("reference"), strict=True)))
    if absent:
        notes.warn(
            f"{table.name} rules out {quoted(absent)}, but the recording has no such channels. "
            "If it spells them otherwise, correct the table, or they will be used."
        )
    return kinds, list(dict.fromkeys(bads))


def _mark_bipolar(info: mne.Info, kinds: list[str], references: dict[str, str]) -> None:
    """Mark, as MNE does, the EEG channels whose stated reference is not the others'."""
    eeg = [channel for channel, kind in zip(info["chs"], kinds, strict=True) if kind == "eeg"]
    stated = [references.get(channel["ch_name"], "").lower() for channel in eeg]
    counts = Counter(reference for reference in stated if reference not in MISSING)
    for channel, reference in zip(eeg, stated, strict=True):
        if reference == "bipolar" or 0 < counts[reference] <= 0.8 * counts.total():
            channel["coil_type"] = mne.io.constants.FIFF.FIFFV_COIL_EEG_BIPOLAR


def read_electrodes(
    table: Path, coordsystem: Path | None, names: list[str], notes: Notes
) -> mne.channels.DigMontage | None:
    """Read an electrodes table; None if it places none of the channels."""
    places = _listed_places(read_columns(table, ["name", "x", "y"], notes), "name", notes)
    if not {n.lower() for n in clean_names(list(places))} & {n.lower() for n in clean_names(names)}:
        notes.tell(
            f"{table.name} places none of the channels, so the recording's own positions or the "
            "10-05 template are used."
        )
        return None
    return mne.channels.make_dig_montage(
        _in_stated_system(places, table, coordsystem, notes), coord_frame="head"
    )


def montage_places(table: Path, notes: Notes) -> dict[str, np.ndarray] | None:
    """Read a table that is given as a montage; None if it has too few columns.

    If its header names no x and y, or it has none, the columns are the name, x, y and z.
    """
    header, *rows = read_rows(table, notes)
    if {"x", "y"} <= set(map(column_key, header.cells)):
        columns = read_columns(table, ["x", "y"], notes)
    elif len(header.cells) >= len(_IN_ORDER):
        has_header = to_number(header.cells[1]) is None
        columns = Columns(table, _IN_ORDER, rows if has_header else [header, *rows])
    else:
        return None
    others = [key for key in columns.places if key not in ("x", "y", "z")]
    name = next((key for key in (*_NAME_COLUMNS, *others) if key in others), "name")
    if not (places := _listed_places(columns, name, notes)):
        raise ValueError(f"{table} gives no electrode a position. Choose another --montage.")
    return _in_stated_system(places, table, coordsystem_beside(table), notes)


def coordsystem_beside(table: Path) -> Path | None:
    """Find the coordinate system that has the name of an electrodes table."""
    path = table.parent / (table.name.removesuffix("electrodes.tsv") + "coordsystem.json")
    return path if path.is_file() else None


def _listed_places(columns: Columns, name: str, notes: Notes) -> dict[str, np.ndarray]:
    xyz = np.column_stack([columns.numbers(axis) for axis in "xyz"])
    if np.isnan(xyz[:, 2]).all():  # a flat layout
        xyz[:, 2] = 0
    given = np.isfinite(xyz).all(axis=1) & xyz.any(axis=1)
    names = np.array(columns.text(name))[given].tolist()
    if twice := [each for each, count in Counter(names).items() if count > 1]:
        notes.warn(f"{columns.path.name} places {quoted(twice)} twice; the last row is used.")
    return dict(zip(names, xyz[given], strict=True))


def _in_stated_system(
    places: dict[str, np.ndarray], table: Path, coordsystem: Path | None, notes: Notes
) -> dict[str, np.ndarray]:
    """Convert a table's positions to the head frame, by the units and axes that it states."""
    system = read_json(coordsystem, notes) if coordsystem else {}
    scale = _METRES.get(str(system.get("EEGCoordinateUnits")), 1)
    frame = str(system.get("EEGCoordinateSystem") or entities_of(table.stem).get("space"))
    fiducials = _landmarks(system, "AnatomicalLandmark") or _landmarks(system, "Fiducials")
    return to_head_frame({name: xyz * scale for name, xyz in places.items()}, frame, fiducials)


def _landmarks(system: dict[str, Any], kind: str) -> dict[str, np.ndarray]:
    """Give points in metres, if they include the nasion and ears in the electrodes' system."""
    try:
        scale = _METRES[system[f"{kind}CoordinateUnits"]]
        given = system[f"{kind}Coordinates"].items()
        points = {name: scale * np.array(xyz, float).reshape(3) for name, xyz in given}
        same = system[f"{kind}CoordinateSystem"] == system["EEGCoordinateSystem"]
    except (AttributeError, KeyError, TypeError, ValueError):
        return {}
    return points if same and find_landmarks(points) is not None else {}
