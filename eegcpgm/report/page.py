"""One HTML file that opens offline. All text is escaped here."""

import base64
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any
from urllib.parse import quote

import matplotlib as mpl
from matplotlib.figure import Figure

from eegcpgm.viz.style import offscreen

_DPI = 200
# Fixed ids make the same result give the same SVG; a fixed title height saves a layout pass.
_RC: Any = {"svg.hashsalt": "eegcpgm", "axes.titley": 1.0}
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; max-width: 60rem;
       margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #ccc }
figure { margin: 1.5rem 0; text-align: center }
img { max-width: 100%; height: auto }
figcaption { text-align: left; font-size: .9rem; color: #444 }
table { border-collapse: collapse; margin: 1rem 0; font-size: .9rem;
        width: max-content; max-width: 60rem; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .7rem; border-bottom: 1px solid #ddd; text-align: left }
div { overflow-x: auto }
th, td { overflow-wrap: break-word }
.lead, .caution { padding: .7rem 1rem .7rem 2rem; border-left: 4px solid #0072B2;
                  background: #f0f6fa }
.caution { border-color: #E69F00; background: #fdf6e7 }
"""


class Page:
    """A report that is built from top to bottom, into `folder`."""

    def __init__(self, folder: Path, title: str) -> None:
        self.folder, self.title = folder, title
        self.parts = [f"<h1>{escape(title)}</h1>"]

    def heading(self, text: str) -> None:
        """Start a section."""
        self.parts.append(f"<h2>{escape(text)}</h2>")

    def paragraph(self, text: str) -> None:
        """Add plain text."""
        self.parts.append(f"<p>{escape(text)}</p>")

    def bullets(self, items: Iterable[str], style: str = "") -> None:
        """Add a list, unless it is empty; `style` may be "lead" or "caution"."""
        if body := "".join(f"<li>{escape(item)}</li>" for item in items):
            self.parts.append(f'<ul class="{style}">{body}</ul>')

    def links(self, targets: Mapping[str, str]) -> None:
        """Add a line of links, {text: path below the page}."""
        items = (f'<a href="{quote(path)}">{escape(text)}</a>' for text, path in targets.items())
        self.parts.append(f"<p>{' · '.join(items)}</p>")

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        """Add a table, unless it is empty."""
        if body := "".join(_row("td", row) for row in rows):
            self.parts.append(f"<div><table>{_row('th', header)}{body}</table></div>")

    def figure(self, name: str, draw: Callable[[], Figure], caption: str) -> None:
        """Draw a figure, save it as figures/`name`.png and .svg, and embed it."""
        png = self.folder / "figures" / f"{name}.png"
        png.parent.mkdir(exist_ok=True)
        with offscreen(), mpl.rc_context(_RC), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # the HTML has the full name
            figure = draw()
            figure.savefig(png, dpi=_DPI, pil_kwargs={"compress_level": 3})
            figure.set_layout_engine(None)  # keep the layout just computed
            figure.savefig(png.with_suffix(".svg"), dpi=_DPI, metadata={"Date": None})
        data = base64.b64encode(png.read_bytes()).decode()
        self.parts.append(
            f'<figure><img alt="{name.replace("_", " ")}" width="{figure.get_figwidth() * 100:.0f}"'
            f' src="data:image/png;base64,{data}"><figcaption>{escape(caption)} '
            f"(figures/{name}.svg)</figcaption></figure>"
        )

    def write(self) -> None:
        """Write report.html."""
        head = (
            '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"<title>{escape(self.title)}</title><style>{_STYLE}</style></head><body>"
        )
        text = "\n".join([head, *self.parts, "</body></html>\n"])
        (self.folder / "report.html").write_text(text, encoding="utf-8")


def _row(tag: str, cells: Sequence[object]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"
