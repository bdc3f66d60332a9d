"""Sources outside the brain, which compete with the cortex to explain a scalp pattern.

The eyes, the heart and the muscles have no skull between them and the electrodes, so each is a
free dipole in a homogeneous medium. Points are in fsaverage's coordinates, in metres.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from eegcpgm.datasets import fsaverage

# The centres of the eyeballs, 64 mm apart and behind the nasion, and the lids in front of them.
EYES = np.array([[-0.032, 0.058, -0.036], [0.032, 0.058, -0.036]])
_LIDS = EYES + np.array([0, 0.012, 0.008])
# The heart in the chest, and the neck, through which its currents reach the head.
_HEART = np.array([[-0.03, 0.02, -0.35], [0, -0.02, -0.2]])
# The muscles of the forehead, the temples and the neck lie in a belt around the head.
_BELT_HEIGHTS, _BELT_POINTS = (-0.04, -0.02, 0.0), 24
_BELT_CENTRE, _BELT_RADII = np.array([0, -0.018, 0]), (0.08, 0.1)
_UNDER_SKIN = 0.012  # a muscle is a sheet, and a point any shallower would reach one electrode only


class Outside(NamedTuple):
    """Sources as in `Head`: at the average reference, and each of norm 1."""

    gain: np.ndarray  # (n_channels, n_sources, 3)
    kinds: np.ndarray  # (n_sources,): "eye", "heart", "muscle" or "electrode"


def outside_sources(electrodes: np.ndarray) -> Outside:
    """Model the eyes, the heart, the muscles and each electrode's own noise."""
    n_channels = len(electrodes)
    own_noise = np.zeros((n_channels, n_channels, 3))
    own_noise[:, :, 0] = np.eye(n_channels)
    gains = {
        "eye": _dipole_field(electrodes, np.vstack([EYES, _LIDS])),
        "heart": _dipole_field(electrodes, _HEART),
        "muscle": _dipole_field(electrodes, _belt()),
        "electrode": own_noise,
    }
    gain = np.hstack(list(gains.values()))
    gain -= gain.mean(axis=0)
    kinds = np.repeat(list(gains), [each.shape[1] for each in gains.values()])
    return Outside(gain / np.linalg.norm(gain, axis=(0, 2), keepdims=True), kinds)


def _dipole_field(electrodes: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Give the potential r / |r|^3 of dipoles along the axes, (n_channels, n_points, 3)."""
    offsets = electrodes[:, None] - points
    return offsets / np.linalg.norm(offsets, axis=2, keepdims=True) ** 3


@cache
def _belt() -> np.ndarray:
    angles = np.linspace(0, 2 * np.pi, _BELT_POINTS, endpoint=False)
    x, y = _BELT_RADII[0] * np.sin(angles), _BELT_RADII[1] * np.cos(angles)
    rings = [np.column_stack([x, y, np.full(len(x), height)]) for height in _BELT_HEIGHTS]
    skin = fsaverage.on_scalp(_BELT_CENTRE + np.vstack(rings))
    outward = (skin - _BELT_CENTRE) / np.linalg.norm(skin - _BELT_CENTRE, axis=1, keepdims=True)
    return skin - _UNDER_SKIN * outward
