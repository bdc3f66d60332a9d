"""The first nine colours are told apart by all readers, on paper and in the cortex's shade."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from eegcpgm.viz.style import colours

# On linear RGB, at full severity: Machado, Oliveira and Fernandes (2009), IEEE TVCG 15(6).
VISION = {
    "normal": np.eye(3),
    "protanopia": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deuteranopia": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritanopia": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}
TO_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])


def cielab(rgb, vision):
    linear = np.where(rgb < 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)
    seen = (linear @ np.transpose(VISION[vision])).clip(0, 1)
    xyz = seen @ TO_XYZ.T / TO_XYZ.sum(axis=1)
    x, y, z = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116).T
    return np.column_stack([116 * y - 16, 500 * (x - y), 200 * (y - z)])


@pytest.mark.parametrize("light", [1, 0.75])
@pytest.mark.parametrize("vision", VISION)
def test_no_two_colours_are_close(vision, light):
    # A difference of 2.3 is just noticeable, side by side.
    assert pdist(cielab(light * colours(range(9)), vision)).min() > 5 * 2.3


def test_no_colour_is_a_paler_form_of_another():
    """A network fades with its weight, so sky blue beside blue would pass for one network."""
    _, a, b = cielab(colours(range(8)), "normal").T
    hues = np.sort(np.degrees(np.arctan2(b, a)))
    assert np.diff(hues, append=hues[0] + 360).min() > 25
