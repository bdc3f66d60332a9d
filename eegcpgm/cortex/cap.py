"""Put a recording's electrodes on fsaverage's scalp, and judge whether they suffice."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import orthogonal_procrustes
from scipy.spatial.distance import cdist

from eegcpgm._checks import quoted
from eegcpgm._notes import Notes
from eegcpgm.cortex.shape import POOR_FIT, fit_proportions, lies_in_place, likeliest_fits, misfit
from eegcpgm.datasets import fsaverage
from eegcpgm.io.recordings.geometry import fit_sphere
from eegcpgm.io.recordings.positions import is_placed, template_positions

FEWEST, ENOUGH = 19, 32
_TEN_TWENTY = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()  # noqa: SIM905
_AS_NAMED, _ASTRAY, _UNCOVERED = 0.015, 0.025, 0.045  # metres
_OFF_THE_HEAD = 0.03
_FLAT = 0.1  # a cap's least extent over its greatest
_REMEDY = (
    "Give measured positions with the nasion and both ears, or the name of a built-in montage, "
    "with --montage (montage= in Python)."
)


def fit_cap(names: Sequence[str], positions: np.ndarray, notes: Notes) -> np.ndarray:
    """Give the electrodes' places on the scalp, in fsaverage coordinates.

    Positions that lie on a head as its nasion and ears would put them are trusted. They are
    scaled and, unless they match their names, given fsaverage's proportions.
    MNE makes up fiducials for a montage that has none, so only the positions can tell.
    Any other cap is fitted to its electrodes' names or, if those are unknown, by its shape.
    """
    template = fsaverage.from_head_frame(template_positions(names))
    known = is_placed(template)
    is_named = known.sum() >= max(6, len(names) / 2)
    centre, radius = fit_sphere(positions)
    if np.linalg.norm(positions - centre, axis=1).std() < 0.005 * radius:  # an ideal sphere
        usual, size = fit_sphere(template_positions(_TEN_TWENTY))
        fitted = _sized(fsaverage.from_head_frame(usual + (positions - centre) * size / radius))
        if is_named:
            return fsaverage.on_scalp(_by_names(fitted, template))
        if np.linalg.norm(centre / radius - usual / size) * size > _ASTRAY:
            notes.warn(
                "The electrodes lie on a sphere with no nasion or ears, so the cap is fitted to "
                "the scalp by its shape, with x to the right, y to the nose and z up. " + _REMEDY
            )
        return fsaverage.on_scalp(fitted)

    fitted = _sized(fsaverage.from_head_frame(positions))
    error = np.median(np.linalg.norm(fitted - template, axis=1)[known]) if is_named else 0
    is_vouched_for = is_named and error < _AS_NAMED
    if not is_vouched_for and (error > _ASTRAY or not lies_in_place(fitted)):
        _require_depth(positions)
        if is_named:
            fitted = _by_names(positions, template)
            _require_fit(misfit(fitted), 2 * POOR_FIT)  # names, not the scalp, have placed it
            notes.warn(
                f"The electrodes lie {100 * error:.0f} cm from where their names put them, so the "
                "cap is turned to fit the names. Check the positions and their fiducials."
            )
        else:
            fitted = fit_proportions(_by_shape(positions, notes))
    elif not is_vouched_for:
        fitted = fit_proportions(fitted)
    if len(off := np.array(names)[np.abs(fsaverage.above_scalp(fitted)) > _OFF_THE_HEAD]):
        notes.warn(
            f"The positions of {quoted(off)} are over {100 * _OFF_THE_HEAD:.0f} cm from the scalp, "
            "and are moved onto it. Correct them, or leave them out with --exclude."
        )
    return fsaverage.on_scalp(fitted)


def _by_names(points: np.ndarray, template: np.ndarray) -> np.ndarray:
    """Shift, turn and resize a cap onto the template, which is NaN where a name is unknown."""
    known = is_placed(template)
    moved, target = points - points[known].mean(0), template[known].mean(0)
    turn, scale = orthogonal_procrustes(moved[known], template[known] - target)
    return target + moved @ turn * scale / (moved[known] ** 2).sum()


def _by_shape(positions: np.ndarray, notes: Notes) -> np.ndarray:
    best, *rivals = likeliest_fits(positions)
    _require_fit(best.misfit, POOR_FIT)
    angle = np.degrees(best.turn.magnitude())
    if rivals or (angle > 45 and best.misfit > POOR_FIT / 2):
        raise ValueError(
            "The electrode positions are in an unknown coordinate frame, and the cap's shape does "
            f"not show where the nose is. {_REMEDY}"
        )
    notes.warn(
        "The electrode positions are not in the frame of the nasion and ears, so the cap is fitted "
        f"to the scalp by its shape{f', and turned by {angle:.0f} degrees' * bool(angle > 1)}. "
        "That is good to about 1 cm if the cap was level, but shape shows a tilt badly, and cannot "
        f"tell left from right. {_REMEDY}"
    )
    return best.points


def _require_depth(positions: np.ndarray) -> None:
    extents = np.linalg.svd(positions - positions.mean(axis=0), compute_uv=False)
    if extents[2] < _FLAT * extents[0]:
        raise ValueError(
            "The electrode positions are flat, as in a drawing of the cap, and do not fit the "
            f"scalp. Networks in the cortex need them in three dimensions. {_REMEDY}"
        )


def _require_fit(distance: float, limit: float) -> None:
    if distance > limit:
        raise ValueError(
            "The electrode positions do not fit the shape of a head: at best they miss the scalp "
            f"by {1000 * distance:.0f} mm, and the limit is {1000 * limit:.0f} mm. {_REMEDY}"
        )


def _sized(points: np.ndarray) -> np.ndarray:
    """Scale about the point between the ears, until the cap is as large as fsaverage's scalp."""
    origin = fsaverage.from_head_frame(np.zeros(3))
    for _ in range(5):
        sizes = [np.linalg.norm(p - origin, axis=1) for p in (fsaverage.on_scalp(points), points)]
        points = origin + (points - origin) * np.median(sizes[0] / sizes[1])
    return points


def require_electrodes(count: int, n_channels: int) -> None:
    """Refuse a recording with too few placed electrodes."""
    if n_channels < FEWEST:
        raise ValueError(
            f"Networks in the cortex need {FEWEST} or more electrodes, and there are {n_channels}. "
            "Use the scalp analysis (analyze, or leave out --cortex), whose tests need fewer."
        )
    if count < FEWEST:
        raise ValueError(
            f"Networks in the cortex need the positions of {FEWEST} or more electrodes, and "
            f"{count} of {n_channels} have one. Give a built-in montage's name or a file with "
            '--montage (in Python, montage="colin27_1005" places 10-05 names).'
        )


def warn_of_coverage(electrodes: np.ndarray, notes: Notes) -> None:
    """Warn of few electrodes, and of parts of the head that they leave bare."""
    if len(electrodes) < ENOUGH:
        notes.warn(
            f"With {len(electrodes)} electrodes, networks in the cortex are coarse, and often "
            f"merged or misplaced. Use {ENOUGH} or more, and better 64."
        )
    gaps = cdist(fsaverage.from_head_frame(template_positions(_TEN_TWENTY)), electrodes).min(axis=1)
    if len(bare := np.array(_TEN_TWENTY)[gaps > _UNCOVERED]) > 1:
        notes.warn(
            f"The electrodes cover only part of the head: none is near {quoted(bare)}. Sources "
            "there will be missed or misplaced. Use a whole cap, or the scalp analysis."
        )


def coarse_places(n_channels: int) -> str:
    """Say so if a cap is too sparse for the usual precision."""
    return (
        f"With {n_channels} electrodes, places may be over 2 cm off." if n_channels < ENOUGH else ""
    )
