"""From a figure to its files, and to the picture that a page embeds."""

import base64
import gc
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from eegcpgm.viz.fonts import NO_FONT, with_boxes
from eegcpgm.viz.style import offscreen

DPI, FOLDED_DPI = 200, 140  # few readers open a folded figure, and its SVG is as sharp as any
# Fixed ids make the same result give the same SVG; a fixed title height saves a layout pass.
_RC: Any = {
    "svg.hashsalt": "eegcpgm",
    "axes.titley": 1.0,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "savefig.bbox": None,
    "savefig.transparent": False,
}


def save_figure(
    draw: Callable[[], Figure], folder: Path, name: str, dpi: int
) -> tuple[Image.Image, bool]:
    """Draw a figure and save it as `name`.png and .svg; give its pixels, and if it lacks a font."""
    folder.mkdir(exist_ok=True)
    with _collecting_once(), offscreen(), mpl.rc_context(_RC), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the page tells of both, once
        warnings.filterwarnings("ignore", re.escape(NO_FONT))
        figure = draw()
        return _write(figure, folder / f"{name}.png", dpi), figure in with_boxes


def _write(figure: Figure, png: Path, dpi: int) -> Image.Image:
    """Lay a figure out once, and render it once for each format."""
    figure.set_dpi(dpi)
    for axis in (axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)):
        if not axis.get_label_text():  # or each pass measures all the ticks, to place no text
            axis.set_label_coords(0.5, 0.5)
    canvas = FigureCanvasAgg(figure)
    if layout := figure.get_layout_engine():
        layout.execute(figure)
        figure.set_layout_engine(None)  # or savefig would draw it all in a dry run, each time
    canvas.draw()
    picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    picture.save(png, dpi=(dpi, dpi), compress_level=1)
    # Smooth scalp maps are the pixels in their SVG, and hold no finer detail than half of these.
    is_smooth = any(im.get_interpolation() == "bilinear" for ax in figure.axes for im in ax.images)
    figure.savefig(
        png.with_suffix(".svg"), dpi=DPI // 2 if is_smooth else DPI, metadata={"Date": None}
    )
    return picture


@contextmanager
def _collecting_once() -> Iterator[None]:
    """Put off Python's garbage collection until a figure is done with.

    A figure is very many small objects. Making them sets off searches of the whole heap, which take
    a tenth of the drawing. Afterwards a search of only the newest objects frees the figure.
    """
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.collect(0)
            gc.enable()


def page_width(picture: Image.Image, dpi: int) -> int:
    """Give a picture's width on a page, in CSS pixels: 100 for each inch of its figure."""
    return 100 * picture.width // dpi


def data_url(picture: Image.Image) -> str:
    """Encode a picture with a palette of 256 colours, in which it takes a third of the room."""
    small = picture.quantize(method=Image.Quantize.FASTOCTREE)
    small.putpalette([255 if level > 252 else level for level in small.getpalette() or ()])  # paper
    small.save(file := BytesIO(), "png", compress_level=3)
    return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()
