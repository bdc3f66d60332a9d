"""Anatomical names, from the Desikan-Killiany atlas on fsaverage5; no download.

References
----------
[1] Desikan RS, Ségonne F, Fischl B, et al. (2006). An automated labeling system for subdividing the
    human cerebral cortex on MRI scans into gyral based regions of interest. NeuroImage
    31(3):968-980.
"""

from collections import Counter
from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.spatial import KDTree

from eegcpgm._checks import check_known
from eegcpgm.cortex.head import Sources
from eegcpgm.datasets import fsaverage

#: The areas that EEG can tell apart, from front to back.
AREAS = tuple(
    f"{side} {name}"
    for name in ("prefrontal", "premotor", "sensorimotor", "temporal", "parietal", "occipital")
    for side in ("left", "right")
)
_CENTRAL = ("precentral", "postcentral", "paracentral")
_OCCIPITAL = ("lateral occipital", "cuneus", "pericalcarine", "lingual")
_TEMPORAL = (
    *("bank of the superior temporal sulcus", "temporal pole", "fusiform", "entorhinal"),
    *("parahippocampal", "insula"),
)
# In metres on fsaverage, read off its surface: the sulcus's y at two heights z.
_CENTRAL_SULCUS = (0.025, 0.070), (-0.008, -0.032)
_BESIDE_SULCUS = 0.02  # to which a place is good
_OCCIPITAL_FROM, _PREFRONTAL_FROM = -0.08, 0.025  # y
# Places that no gyrus stands for, on the right side, in metres. They are rough, as a place
# is good to 2 cm. One at the midline may be named without a side.
_LANDMARKS = {"supplementary motor": (0.004, -0.007, 0.058), "hand": (0.038, -0.022, 0.056)}
_MIDLINE, _THINNED = 0.01, 4
_NEAR = 0.055  # metres from an electrode
# FreeSurfer writes a name as one word. These are the words that others follow.
_FIRST_WORDS = (
    *("caudal", "rostral", "anterior", "posterior", "inferior", "middle", "superior", "lateral"),
    *("medial", "isthmus", "pars", "transverse", "frontal", "temporal"),
)


def _spelt_out(label: str) -> str:
    if label == "bankssts":
        return "bank of the superior temporal sulcus"
    for word in _FIRST_WORDS:
        if label.startswith(word) and label != word:
            return f"{word} {_spelt_out(label.removeprefix(word))}"
    return label


@cache
def _named_vertices() -> tuple[KDTree, np.ndarray]:
    brain, labels = fsaverage.cortex(), fsaverage.desikan_killiany()
    words = {label: _spelt_out(label) for label in set(labels.tolist())}
    sides = np.where(brain.is_right, "right", "left")
    names = np.array([f"{side} {words[label]}" for side, label in zip(sides, labels, strict=True)])
    return KDTree(brain.points[fsaverage.is_cortex()]), names[fsaverage.is_cortex()]


def atlas_names(points: np.ndarray) -> list[str]:
    """Name the area nearest to each fsaverage point (n, 3), as in "left precentral"."""
    tree, names = _named_vertices()
    return names[tree.query(points)[1]].tolist()


def area_names(points: np.ndarray) -> list[str]:
    """Give each fsaverage point (n, 3) one of the `AREAS`."""
    pairs = zip(atlas_names(points), points, strict=True)
    return [f"{name.split()[0]} {_area(name.split(maxsplit=1)[1], point)}" for name, point in pairs]


def _area(gyrus: str, point: np.ndarray) -> str:
    """Group the gyri by lobe, but give the central sulcus all that EEG cannot tell from it."""
    _, y, z = point
    from_sulcus = y - np.interp(z, *_CENTRAL_SULCUS)
    if gyrus in _CENTRAL or (abs(from_sulcus) < _BESIDE_SULCUS and z > _CENTRAL_SULCUS[0][0]):
        return "sensorimotor"
    if gyrus in _OCCIPITAL or y < _OCCIPITAL_FROM:
        return "occipital"
    if gyrus in _TEMPORAL or gyrus.endswith("temporal"):
        return "temporal"
    return "parietal" if from_sulcus < 0 else "premotor" if y < _PREFRONTAL_FROM else "prefrontal"


def named_place(name: str) -> np.ndarray:
    """Give the middle on fsaverage of an area, a gyrus or a landmark, with its side."""
    tree, gyri = _named_vertices()
    words = (
        " ".join(name.lower().split()).removesuffix(" area").replace("sma", "supplementary motor")
    )
    landmarks = {
        f"{side}{each}": np.multiply(point, [sign, 1, 1])
        for each, point in _LANDMARKS.items()
        for side, sign in (("left ", -1), ("right ", 1), ("", 0))
        if sign or point[0] < _MIDLINE
    }
    check_known("place", words, [*landmarks, *AREAS, *np.unique(gyri).tolist()])
    if words in landmarks:
        return landmarks[words]
    points = tree.data[::_THINNED]
    own = points[np.equal(area_names(points) if words in AREAS else gyri[::_THINNED], words)]
    return own[np.linalg.norm(own - own.mean(axis=0), axis=1).argmin()]


def describe_regions(sources: Sources, electrodes: np.ndarray, names: Sequence[str]) -> list[str]:
    """Name each region by the area of most of its sources, as in "left precentral, near C3"."""
    areas, descriptions = np.array(atlas_names(sources.on_template)), []
    gaps, nearest = KDTree(electrodes).query(sources.centres)
    for region, (gap, electrode) in enumerate(zip(gaps, nearest, strict=True)):
        [(area, _)] = Counter(areas[sources.regions == region].tolist()).most_common(1)
        place = f"near {names[electrode]}" if gap < _NEAR else "far from any electrode"
        descriptions.append(f"{area}, {place}")
    return descriptions
