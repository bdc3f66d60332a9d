"""A brain that can be turned in a browser, offline. nilearn makes the page."""

import re
from collections.abc import Sequence
from html import escape
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.colors import ListedColormap, to_hex

from eegcpgm.datasets import fsaverage
from eegcpgm.viz.surface import side_by_side

if TYPE_CHECKING:
    from nilearn.plotting.surface.html_surface import SurfaceView

_N_COLOURS = 255  # that nilearn takes from a scale
_FAINTEST = 0.15  # of a map's peak; the cortex stays grey below it


def view_maps(maps: Sequence[tuple[str, np.ndarray, np.ndarray]]) -> "SurfaceView":
    """Paint each vertex with the map that is highest there.

    A map is (its title, an RGB colour, the vertices' values from 0 to 1).
    """
    from nilearn.plotting import view_surf

    titles, inks, values = map(np.array, zip(*maps, strict=True))
    # nilearn colours by one value and one scale, which runs from 1 to 2 here. Each map gets its own
    # stretch of that scale, from pale to full, and keeps clear of the stretch's ends.
    within = 0.15 + 0.7 * values.max(axis=0)
    on_scale = 1 + (values.argmax(axis=0) + within) / len(maps)
    stretch, fullness = np.divmod(np.arange(_N_COLOURS) * len(maps) / _N_COLOURS, 1)
    scale = 1 - np.minimum(1.25 * fullness, 1)[:, None] * (1 - inks[stretch.astype(int)])
    brain = fsaverage.cortex()
    view = view_surf(
        (side_by_side(), brain.triangles),
        on_scale * (values.max(axis=0) > _FAINTEST),
        bg_map=-brain.depth,
        cmap=ListedColormap(np.vstack([scale, scale])),  # its first half is for negative values
        threshold=1,
        vmax=2,
        colorbar=False,
        title=" ",  # an empty one gets a default
        engine="niivue",
    )
    key = "".join(
        f'<div><span style="color: {to_hex(ink)}">&#9632;</span> {escape(title)}</div>'
        for title, ink in zip(titles.tolist(), inks, strict=True)
    )
    font = "clamp(11px, 1.6vw, 14px) system-ui, sans-serif"  # small enough for a phone
    style = f"position: absolute; top: 8px; left: 8px; font: {font}; color: #111"
    legend = f'<div style="{style}; pointer-events: none">{key}<div>Drag to turn.</div></div>'
    offline = re.sub(r'<link rel="icon"[^>]*>', "", view.html)  # its only link to the internet
    offline = re.sub("<title>.*?</title>", "<title>The cortex</title>", offline, count=1)
    before, _, after = offline.rpartition("</body>")
    view.html = f"{before}{legend}</body>{after}"
    return view
