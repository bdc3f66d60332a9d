"""How the cortex reaches a recording's electrodes: through fsaverage, or a user's own head."""

import os
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from pathlib import Path
from typing import NamedTuple, TypeAlias

import mne
import numpy as np
from scipy.spatial import KDTree

from eegcpgm._checks import quoted
from eegcpgm._notes import Notes
from eegcpgm.cortex.cap import fit_cap
from eegcpgm.cortex.regions import N_REGIONS, centroids, compact_groups, parcellate
from eegcpgm.datasets import fsaverage
from eegcpgm.datasets.cache import cached_arrays
from eegcpgm.io.recordings.channels import clean_names
from eegcpgm.io.text import check_file, reading

ForwardLike: TypeAlias = mne.Forward | str | Path | None

_PER_HEMISPHERE = 642  # sources, about 1 cm apart
_FEWEST_FINITE = 0.95  # the share of sources; with fewer, a forward model is broken
_RECIPE = b"1"  # raise it when the lead field changes, so that no cached one is used


class Sources(NamedTuple):
    """Where the sources are, in metres."""

    points: np.ndarray  # (n_sources, 3), in the MRI coordinates of the head
    on_template: np.ndarray  # (n_sources, 3), the same on fsaverage, for words and figures
    regions: np.ndarray  # (n_sources,)

    @property
    def centres(self) -> np.ndarray:
        """The regions' centres on fsaverage, shape (n_regions, 3)."""
        return centroids(self.on_template, self.regions)


def vertex_regions(sources: Sources) -> np.ndarray:
    """Give each vertex of fsaverage5 the region of the nearest source; the wall has -1."""
    brain = fsaverage.cortex()
    # The midline counts as far, so that no vertex takes a region of the other hemisphere.
    own = np.column_stack([sources.on_template, sources.centres[sources.regions, 0] > 0])
    nearest = KDTree(own).query(np.column_stack([brain.points, brain.is_right]))[1]
    return np.where(fsaverage.is_cortex(), sources.regions[nearest], -1)


class Head(NamedTuple):
    """The sources, and what the electrodes see of them."""

    sources: Sources
    electrodes: np.ndarray  # (n_channels, 3), on fsaverage
    gain: np.ndarray  # (n_channels, n_sources, 3), at the average reference; each source of norm 1


def _head(sources: Sources, electrodes: np.ndarray, gain: np.ndarray) -> Head:
    gain = gain - gain.mean(axis=0)
    return Head(sources, electrodes, gain / np.linalg.norm(gain, axis=(0, 2), keepdims=True))


@lru_cache(maxsize=1)
def template_sources() -> Sources:
    """Spread sources over fsaverage's cortex. They and their regions are the same for any cap."""
    brain = fsaverage.cortex()
    chosen = (
        np.arange(len(brain.points)) % (len(brain.points) // 2) < _PER_HEMISPHERE
    ) & fsaverage.is_cortex()
    points = brain.points[chosen]
    return Sources(points, points, parcellate(points, brain.is_right[chosen]))


def template_head(names: Sequence[str], positions: np.ndarray, notes: Notes) -> Head:
    """Model fsaverage for electrodes at `positions` in head coordinates."""
    electrodes = fit_cap(names, positions, notes).round(5) + 0.0  # no negative zero
    order = np.lexsort(electrodes.T)  # so that one cached head serves any order of channels
    gain = _cached_gain(electrodes[order].tobytes())
    return _head(template_sources(), electrodes, gain[np.argsort(order)])


@lru_cache(maxsize=4)
def _cached_gain(electrodes: bytes) -> np.ndarray:
    """Read a lead field, or compute and keep it."""
    points = template_sources().points

    def compute() -> dict[str, np.ndarray]:
        return {"gain": fsaverage.lead_field(np.frombuffer(electrodes).reshape(-1, 3), points)}

    return cached_arrays("head", _RECIPE + electrodes + points.tobytes(), compute)["gain"]


def read_forward(forward: mne.Forward | str | Path) -> mne.Forward:
    """Take a forward model, or read one."""
    if isinstance(forward, mne.Forward):
        return forward
    if not isinstance(forward, str | os.PathLike):
        raise TypeError(
            f"forward must be an mne.Forward or its file; got {type(forward).__name__}."
        )
    check_file(path := Path(forward).expanduser())
    with reading(path):
        return mne.read_forward_solution(path, verbose="error")


def own_head(
    names: Sequence[str], forward: mne.Forward, notes: Notes | None = None
) -> tuple[Head, np.ndarray]:
    """Take a user's forward model, with neighbouring sources merged to about as many as ours.

    Also gives its electrodes' positions in head coordinates.
    """
    rows = {name.lower(): row for row, name in enumerate(clean_names(forward["sol"]["row_names"]))}
    wanted = [name.lower() for name in clean_names(names)]
    if missing := [name for name, key in zip(names, wanted, strict=True) if key not in rows]:
        raise ValueError(
            f"The forward model (--forward) lacks the channels {quoted(missing)}. Compute it for "
            "this recording's electrodes, or leave them out with --exclude."
        )
    picks, in_head = [rows[key] for key in wanted], forward["source_rr"]
    gain = forward["sol"]["data"][picks].reshape(len(picks), len(in_head), -1).astype(float)
    # The formula for a sphere gives no finite gain at its centre, where MNE's grid has a source.
    finite = np.isfinite(gain).all(axis=(0, 2))
    if finite.mean() < _FEWEST_FINITE:
        raise ValueError(
            f"The forward model (--forward) has no finite gain for {(~finite).sum()} of its "
            f"{len(finite)} sources. Check its electrodes' positions, and compute it again."
        )
    if not finite.all() and notes is not None:
        notes.tell(f"Forward model sources with no finite gain, left out: {(~finite).sum()}.")
    gain, in_head = gain[:, finite], in_head[finite]
    to_mri = partial(mne.transforms.apply_trans, np.linalg.inv(forward["mri_head_t"]["trans"]))
    # An MRI may be fsaverage's, or near it. For any other head, its nasion and ears must do.
    cortex = KDTree(template_sources().points)
    ways: list[Callable[[np.ndarray], np.ndarray]] = [to_mri, fsaverage.from_head_frame]
    to_template = min(ways, key=lambda way: cortex.query(way(in_head))[0].mean())
    on_template = to_template(in_head)
    is_right = on_template[:, 0] > 0
    if min(is_right.sum(), (~is_right).sum()) < N_REGIONS:
        raise ValueError(
            f"The forward model (--forward) needs {N_REGIONS} or more sources in "
            f"each hemisphere; it has {len(in_head)} in all. Use the whole cortex."
        )
    cells = compact_groups(on_template, 2 * _PER_HEMISPHERE, n_rounds=3)
    merged = np.zeros((len(picks), cells.max() + 1, 3))
    gain -= gain.mean(axis=0)
    for cell in range(cells.max() + 1):
        left, sizes, _ = np.linalg.svd(gain[:, cells == cell].reshape(len(picks), -1), False)
        merged[:, cell, : len(sizes)] = (left * sizes)[:, :3]
    seen = merged.any(axis=(0, 2))
    points, on_template = (centroids(each, cells)[seen] for each in (to_mri(in_head), on_template))
    places = {channel["ch_name"]: channel["loc"][:3] for channel in forward["info"]["chs"]}
    electrodes = np.array([places[forward["sol"]["row_names"][row]] for row in picks])
    return _head(
        Sources(points, on_template, parcellate(on_template, on_template[:, 0] > 0)),
        fsaverage.on_scalp(to_template(electrodes)),
        merged[:, seen],
    ), electrodes
