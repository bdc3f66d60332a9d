"""The shape of an electrode cap. All functions take placed positions, shape (n, 3)."""

import numpy as np
from scipy.spatial.distance import cdist


def fit_sphere(positions: np.ndarray) -> tuple[np.ndarray, float]:
    """Fit the head's centre and radius; too few or too flat a cap gets the usual centre."""
    spread = np.linalg.svd(positions - positions.mean(axis=0), compute_uv=False)
    centre = np.array([0, 0.015, 0.04])
    if len(positions) >= 8 and spread[2] > 0.25 * spread[0]:
        design = np.column_stack([2 * positions, np.ones(len(positions))])
        centre = np.linalg.lstsq(design, (positions**2).sum(axis=1))[0][:3]
    elif np.ptp(radii := np.linalg.norm(positions, axis=1)) < 1e-3 * radii.max():
        centre = np.zeros(3)  # an idealised cap, centred on the origin
    return centre, float(np.linalg.norm(positions - centre, axis=1).mean())


def directions(positions: np.ndarray) -> np.ndarray:
    """Move the electrodes onto the unit sphere: x to the right, y to the nose, z up."""
    offsets = positions - fit_sphere(positions)[0]
    return offsets / np.linalg.norm(offsets, axis=1, keepdims=True)


def flatten(positions: np.ndarray) -> np.ndarray:
    """Project to (n, 2), keeping distances from the vertex; the equator has radius 1."""
    if np.ptp(positions[:, 2]) == 0:  # a flat layout already
        return positions[:, :2] / np.linalg.norm(positions[:, :2], axis=1).max()
    x, y, z = directions(positions).T
    radius, angle = np.arccos(z.clip(-1, 1)) / (np.pi / 2), np.arctan2(y, x)
    return radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])


def unflatten(flat: np.ndarray, radius: float = 0.095) -> np.ndarray:
    """Lift flat positions (n, 2) onto a sphere; the inverse of `flatten`."""
    tilt, angle = np.hypot(*flat.T) * np.pi / 2, np.arctan2(flat[:, 1], flat[:, 0])
    ring = np.sin(tilt)
    return radius * np.column_stack([ring * np.cos(angle), ring * np.sin(angle), np.cos(tilt)])


def mirror_pairs(positions: np.ndarray) -> np.ndarray:
    """Pair electrodes that mirror each other across the midline, shape (n_pairs, 2)."""
    unit = directions(positions)
    gap = cdist(unit * [-1, 1, 1], unit)
    own, twin = np.arange(len(unit)), gap.argmin(axis=1)
    spacing = np.partition(cdist(unit, unit), 1, axis=1)[:, 1]
    paired = (twin[twin] == own) & (own < twin) & (gap[own, twin] < spacing / 2)
    return np.column_stack([own, twin])[paired]
