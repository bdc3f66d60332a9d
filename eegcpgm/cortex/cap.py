"""Put a recording's electrodes on fsaverage's scalp, and judge whether they suffice."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import orthogonal_procrustes
from scipy.spatial.distance import cdist

from eegcpgm._checks import quoted
from eegcpgm._notes import Notes
from eegcpgm.datasets import fsaverage
from eegcpgm.io.recordings.geometry import fit_sphere
from eegcpgm.io.recordings.positions import is_placed, template_positions

FEWEST, ENOUGH = 19, 32
_TEN_TWENTY = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()  # noqa: SIM905
_ASTRAY, _UNCOVERED = 0.025, 0.045  # metres


def fit_cap(names: Sequence[str], positions: np.ndarray, notes: Notes) -> np.ndarray:
    """Give the electrodes' places on the scalp, in fsaverage coordinates.

    Positions on a real head are trusted, and only scaled. An ideal sphere has no nasion or
    ears to go by, so it is turned to fit the electrodes' names; so is a cap that defies them.
    """
    template = fsaverage.from_head_frame(template_positions(names))
    known = is_placed(template)
    centre, radius = fit_sphere(positions)
    is_ideal = np.linalg.norm(positions - centre, axis=1).std() < 0.005 * radius
    if is_ideal or not 0.05 < radius < 0.15:
        usual, size = fit_sphere(template_positions(_TEN_TWENTY))
        positions = usual + (positions - centre) * size / radius
    fitted = _sized(fsaverage.from_head_frame(positions))
    if known.sum() >= max(6, len(names) / 2):
        error = np.median(np.linalg.norm(fitted - template, axis=1)[known])
        if error > _ASTRAY and not is_ideal:
            notes.warn(
                f"The electrodes lie {100 * error:.0f} cm from where their names put them, so the "
                "cap is turned to fit the names. Check the positions and their fiducials."
            )
        if error > _ASTRAY or is_ideal:
            moved, target = fitted - fitted[known].mean(0), template[known].mean(0)
            turn, scale = orthogonal_procrustes(moved[known], template[known] - target)
            fitted = target + moved @ turn * scale / (moved[known] ** 2).sum()
    return fsaverage.on_scalp(fitted)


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
