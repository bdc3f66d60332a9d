"""From a figure to its files, and to the picture that a page embeds."""

import base64
import warnings
from collections.abc import Callable
from io import BytesIO
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from eegcpgm.viz.style import offscreen

_DPI = 200
# Fixed ids make the same result give the same SVG; a fixed title height saves a layout pass.
_RC: Any = {
    "svg.hashsalt": "eegcpgm",
    "axes.titley": 1.0,
    "savefig.bbox": None,
    "savefig.transparent": False,
}


def save_figure(draw: Callable[[], Figure], folder: Path, name: str) -> Image.Image:
    """Draw a figure, save it as `name`.png and `name`.svg, and give its pixels."""
    png = folder / f"{name}.png"
    folder.mkdir(exist_ok=True)
    with offscreen(), mpl.rc_context(_RC), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the HTML has the full name
        figure = draw()
        figure.set_dpi(_DPI)
        canvas = FigureCanvasAgg(figure)
        figure.savefig(png, dpi=_DPI, pil_kwargs={"compress_level": 3})
        pixels = np.asarray(canvas.get_renderer().buffer_rgba())  # as they were just saved
        picture = Image.fromarray(pixels).convert("RGB")
        figure.set_layout_engine(None)  # keep the layout just computed
        figure.savefig(png.with_suffix(".svg"), dpi=_DPI, metadata={"Date": None})
    return picture


def page_width(picture: Image.Image) -> int:
    """Give a picture's width on a page, in CSS pixels: 100 for each inch of its figure."""
    return 100 * picture.width // _DPI


def data_url(picture: Image.Image) -> str:
    """Encode a picture with a palette of 256 colours, in which it takes a third of the room."""
    small = picture.quantize(method=Image.Quantize.FASTOCTREE)
    small.putpalette([255 if level > 252 else level for level in small.getpalette() or ()])  # paper
    small.save(file := BytesIO(), "png")
    return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()
