"""Compact regions of cortex, and words that place them."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

N_REGIONS = 50  # in each hemisphere
_NEAR = 0.055  # metres


def compact_groups(points: np.ndarray, count: int, n_rounds: int = 50) -> np.ndarray:
    """Group points (n, 3) by k-means from centres that lie far apart; nothing is random."""
    chosen, gap = [int(points[:, 2].argmax())], np.full(len(points), np.inf)
    while len(chosen) < min(count, len(points)):
        gap = np.minimum(gap, np.linalg.norm(points - points[chosen[-1]], axis=1))
        chosen.append(int(gap.argmax()))
    centres = points[chosen]
    for _ in range(n_rounds):
        groups = np.unique(KDTree(centres).query(points)[1], return_inverse=True)[1]
        centres = centroids(points, groups)
    return groups


def centroids(points: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Average the points of each group, shape (n_groups, 3)."""
    sums = np.column_stack([np.bincount(groups, axis) for axis in points.T])
    return sums / np.bincount(groups)[:, None]


def parcellate(points: np.ndarray, is_right: np.ndarray) -> np.ndarray:
    """Give each point its region: the left ones from front to back, then their mirror images."""
    folded = np.column_stack([np.abs(points[:, 0]), points[:, 1:]])
    groups = compact_groups(folded, N_REGIONS)
    rank = np.argsort(np.argsort(-centroids(folded, groups)[:, 1]))
    return np.unique(rank[groups] + N_REGIONS * is_right, return_inverse=True)[1]


def lobe(point: np.ndarray) -> str:
    """Name the lobe near an fsaverage point, by planes along the main sulci. It is no atlas."""
    x, y, z = 1000 * point
    if (y < -70 and z < 35) or (y < -60 and abs(x) < 40 and z < 15):
        return "occipital"
    if y < 22 and abs(x) > 18 and z < min(-2 - 0.5 * y, 20):  # below the Sylvian fissure
        return "temporal"
    return "frontal" if y > -8 - 0.5 * max(z - 25, 0) else "parietal"  # the central sulcus


def describe_all(centres: np.ndarray, electrodes: np.ndarray, names: Sequence[str]) -> list[str]:
    """Place each region in words, as in "left medial frontal, near Fz"."""
    descriptions = []
    for centre, gap, nearest in zip(centres, *KDTree(electrodes).query(centres), strict=True):
        side = ("right" if centre[0] > 0 else "left") + " medial" * int(abs(centre[0]) < 0.016)
        place = f"near {names[nearest]}" if gap < _NEAR else "far from any electrode"
        descriptions.append(f"{side} {lobe(centre)}, {place}")
    return descriptions
