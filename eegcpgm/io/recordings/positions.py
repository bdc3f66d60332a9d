"""Where the electrodes are. Positions are (n_channels, 3), in metres, NaN where unknown."""

import warnings
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import TypeAlias

import mne
import numpy as np
from scipy.spatial import KDTree

from eegcpgm._checks import quoted
from eegcpgm._notes import Notes
from eegcpgm.io.recordings.bids import montage_places
from eegcpgm.io.recordings.channels import TEMPLATE, clean_names, template_names
from eegcpgm.io.recordings.frames import find_landmarks, to_head_frame
from eegcpgm.io.recordings.orientation import in_metres, orient
from eegcpgm.io.text import check_file, reading

Montage: TypeAlias = str | Path | mne.channels.DigMontage | None

_NOWHERE = np.full(3, np.nan)


def _in_head_frame(montage: mne.channels.DigMontage) -> dict[str, np.ndarray]:
    given = montage.get_positions()
    fiducials = {key: given[key] for key in ("nasion", "lpa", "rpa") if given[key] is not None}
    if find_landmarks(fiducials) is None:
        return to_head_frame(given["ch_pos"], given["coord_frame"])
    to_head = mne.channels.compute_native_head_t(montage, on_missing="ignore", verbose="error")
    return {name: mne.transforms.apply_trans(to_head, xyz) for name, xyz in given["ch_pos"].items()}


@cache
def _built_in(name: str) -> dict[str, np.ndarray]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # "standard_1020" is an old name
        return _in_head_frame(mne.channels.make_standard_montage(name))


def template_positions(names: Sequence[str]) -> np.ndarray:
    """Place channels on the 10-05 template by name."""
    template = _built_in(TEMPLATE)
    return np.array([template.get(name or "", _NOWHERE) for name in template_names(names)])


def _read_places(path: Path, notes: Notes) -> dict[str, np.ndarray]:
    check_file(path)
    # MNE takes a table's columns by their order, whatever its header says.
    if path.suffix.lower() in (".tsv", ".csv") and (places := montage_places(path, notes)):
        return places
    with reading(path):
        if path.suffix == ".fif":
            return _in_head_frame(mne.channels.read_dig_fif(path, verbose="error"))
        return _in_head_frame(mne.channels.read_custom_montage(path, verbose="error"))


def _montage_positions(
    names: Sequence[str], montage: str | Path | mne.channels.DigMontage, notes: Notes
) -> np.ndarray:
    if isinstance(montage, mne.channels.DigMontage):
        places = _in_head_frame(montage)
    elif Path(montage).suffix or Path(montage).is_file():
        places = _read_places(Path(montage), notes)
    else:
        try:
            places = _built_in(str(montage))
        except ValueError as error:
            raise ValueError(
                f"The montage {str(montage)!r} is neither a file nor one of "
                f"{quoted(mne.channels.get_builtin_montages(), 60)}."
            ) from error
    lookup = dict(zip(map(str.lower, clean_names(list(places))), places.values(), strict=True))
    lookup |= {name.lower(): place for name, place in places.items()}
    aliases = template_names(names) if isinstance(montage, str) and "10" in montage else names
    found = np.array(
        [
            lookup.get((alias or "").lower(), lookup.get(clean.lower(), _NOWHERE))
            for alias, clean in zip(aliases, clean_names(names), strict=True)
        ]
    )
    if np.isnan(found).all():
        raise ValueError(
            f"The montage (--montage) has none of the channels. It names {quoted(places, 6)}; "
            f"the recording has {quoted(names, 6)}."
        )
    return found


def stored_positions(info: mne.Info, notes: Notes | None = None) -> np.ndarray:
    """Read the positions that an Info holds, checked as in `find_positions`."""
    positions = np.array([channel["loc"][:3] for channel in info["chs"]])
    positions[~positions.any(axis=1)] = np.nan
    return _checked(positions, info, notes)


def _checked(positions: np.ndarray, info: mne.Info, notes: Notes | None) -> np.ndarray:
    template = template_positions(info.ch_names)
    template[~np.isin(info.get_channel_types(), ("eeg", "csd"))] = np.nan  # C3 may be a contact
    return orient(in_metres(_without_clashes(positions)), template, notes or Notes())


def _without_clashes(positions: np.ndarray) -> np.ndarray:
    positions[~np.isfinite(positions).all(axis=1)] = np.nan
    placed = np.flatnonzero(is_placed(positions))
    if len(placed):
        clashes = KDTree(positions[placed]).query_pairs(1e-5, output_type="ndarray")
        positions[placed[clashes.ravel()]] = np.nan
    return positions


def find_positions(
    info: mne.Info, montage: Montage = None, notes: Notes | None = None
) -> np.ndarray:
    """Place channels by the user's montage, else by the file, else by the template.

    Sources are never mixed, since their coordinate frames need not agree. Channels that share a
    position are not placed, and a cap in other axes is put right, with a warning in `notes`.
    """
    if montage is not None:
        return _checked(_montage_positions(info.ch_names, montage, notes or Notes()), info, notes)
    stored = stored_positions(info, notes)
    return (
        stored if is_placed(stored).any() else _without_clashes(template_positions(info.ch_names))
    )


def is_placed(positions: np.ndarray) -> np.ndarray:
    """Tell which channels have a position."""
    return ~np.isnan(positions[:, 0])


def set_positions(info: mne.Info, names: Sequence[str], positions: np.ndarray) -> None:
    """Make the positions of the named EEG channels an Info's montage."""
    placed = {n: p for n, p in zip(names, positions, strict=True) if np.isfinite(p).all()}
    montage = mne.channels.make_dig_montage(placed, coord_frame="head") if placed else None
    info.set_montage(montage, on_missing="ignore", verbose="error")


def unplaced_message(names: Sequence[str], positions: np.ndarray) -> str | None:
    """Name the channels that have no position, if any, with the cause and the remedy."""
    missing = ~is_placed(positions)
    if not missing.any():
        return None
    template = template_positions(names)
    known = is_placed(template)
    distinct = is_placed(_without_clashes(template))
    if missing.all() and distinct.sum() > len(names) / 2:
        cause = (
            "the data hold no positions, though the names are those of the 10-05 system. Scalp "
            f"figures need positions; pass montage={TEMPLATE!r} (--montage), or call set_montage "
            "on the data, or cut them with make_epochs, which places known names."
        )
    else:
        causes = {
            "the names are unknown or bipolar": ~known,
            "two channels share one place": known & ~distinct,
            "the given positions leave them out, or put two at one place": distinct,
        }
        cause = (
            f"{', or '.join(text for text, which in causes.items() if which[missing].any())}. "
            "Scalp figures need positions; give a built-in montage's name or a file with "
            "--montage (montage= in Python)."
        )
    return (
        f"No position is known for {missing.sum()} of {len(names)} channels "
        f"({quoted(np.array(names)[missing])}): {cause}"
    )
