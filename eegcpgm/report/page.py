"""One HTML file that opens offline. All text is escaped here."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from html import escape
from pathlib import Path
from urllib.parse import quote

from matplotlib.figure import Figure

from eegcpgm._checks import warn
from eegcpgm._parallel import shared_out
from eegcpgm.report.pictures import DPI, FOLDED_DPI, data_url, page_width, save_figure
from eegcpgm.viz.fonts import NO_FONT

_FEWEST_FOR_CONTENTS = 4  # sections
_UNFOLD = "document.querySelector(event.target.hash)?.closest('details')?.setAttribute('open', '')"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; max-width: 60rem;
       margin: .8rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.5rem; margin: 0 }
h1 + .note { margin: 0 }
h2 { font-size: 1.25rem; margin-top: 2rem; border-bottom: 1px solid #ccc }
h3 { font-size: 1rem }
details { border-bottom: 1px solid #ddd }
summary { cursor: pointer; padding: .5rem 0 }
summary h2 { display: inline; font-size: 1.05rem; border: 0 }
nav, .note { font-size: .9rem; color: #444 }
nav ol { columns: 18rem; margin: .3rem 0; padding: 0; list-style: none }
a { color: #005a8e }
figure { margin: .5rem 0 1rem; text-align: center }
img { max-width: 100%; height: auto }
.row { display: flex; gap: 1.5rem }
.row figure { min-width: 0 }
figcaption { text-align: left; font-size: .9rem; color: #444 }
table { border-collapse: collapse; margin: 1rem 0; font-size: .9rem;
        font-variant-numeric: tabular-nums }
th, td { padding: .25rem .7rem; border-bottom: 1px solid #ddd; text-align: left }
div { overflow-x: auto }
th, td { overflow-wrap: break-word }
.lead, .caution { padding: .7rem 1rem .7rem 2rem; border-left: 4px solid #0072B2;
                  background: #f0f6fa }
.caution { border-color: #E69F00; background: #fdf6e7 }
.lead { margin: .5rem 0; line-height: 1.4 }
@media (max-width: 40rem) {
  body { font-size: 15px }
  h1 { font-size: 1.2rem }
  .row { display: block }
  .lead, .caution { padding: .4rem .4rem .4rem 1.4rem }
  table, tbody, tr, td { display: block }
  tr:first-child, td:empty { display: none }
  tr { padding: .3rem 0; border-bottom: 1px solid #ddd }
  td { display: inline-block; padding: 0 .8rem 0 0; border: 0; overflow-wrap: anywhere }
  td:first-child { display: block; font-weight: bold }
  td::before { content: attr(data-title) ": "; color: #666; font-weight: normal }
  img:focus { max-width: none }
  figcaption::after { content: " Tap the figure to enlarge it." }
}
"""


class Page:
    """A report that is built from top to bottom, into `folder`.

    It draws "all" its `figures`, the "main" ones, which are those not folded away, or "none".
    """

    def __init__(self, folder: Path, title: str, figures: str = "all") -> None:
        self.folder, self.title, self.figures = folder, title, figures
        self.parts = [f"<h1>{escape(title)}</h1>"]
        self.lacks_font = False
        self._jobs: dict[int, Callable[[], tuple[str, bool]]] = {}  # by the part that each fills
        self._headings: list[str] = []
        self._contents_at = 0
        self._is_folded = False

    def heading(self, text: str, *, folded: bool = False) -> None:
        """Start a section. The contents stand before the first."""
        self._end_section()
        self._contents_at = self._contents_at or len(self.parts)
        self._headings.append(text)
        heading = f'<h2 id="section-{len(self._headings)}">{escape(text)}</h2>'
        self.parts.append(f"<details><summary>{heading}</summary>" if folded else heading)
        self._is_folded = folded

    def _end_section(self) -> None:
        if self._is_folded:
            self.parts.append("</details>")
        self._is_folded = False

    def subheading(self, text: str) -> None:
        """Start a part of a section."""
        self.parts.append(f"<h3>{escape(text)}</h3>")

    def note(self, *sentences: str) -> None:
        """Add small print, without the sentences that stand above the contents already."""
        opening = self.parts[: self._contents_at or None]
        new = [text for text in sentences if not any(escape(text) in part for part in opening)]
        if text := " ".join(new):
            self.parts.append(f'<p class="note">{escape(text)}</p>')

    def paragraph(self, text: str) -> None:
        """Add plain text, unless it is empty."""
        if text:
            self.parts.append(f"<p>{escape(text)}</p>")

    def bullets(self, items: Iterable[str], style: str = "") -> None:
        """Add a list, unless it is empty; `style` may be "lead" or "caution"."""
        if body := "".join(f"<li>{escape(item)}</li>" for item in items):
            self.parts.append(f'<ul class="{style}">{body}</ul>')

    def links(self, targets: Mapping[str, str]) -> None:
        """Add a line of links, {text: path below the page}."""
        self.parts.append(_links(targets))

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        """Add a table, unless it is empty."""
        if body := "".join(_row(header, row) for row in rows):
            head = "".join(f"<th>{escape(str(title))}</th>" for title in header)
            self.parts.append(f"<div><table><tr>{head}</tr>{body}</table></div>")

    def figure(self, name: str, draw: Callable[[], Figure], caption: str) -> None:
        """Embed a figure, and save it as figures/`name`.png and .svg. All are drawn by `write`."""
        if self.figures == "none" or (self.figures == "main" and self._is_folded):
            return
        dpi = FOLDED_DPI if self._is_folded else DPI
        self._jobs[len(self.parts)] = partial(self._embedded, name, draw, caption, dpi)
        self.parts.append(f"<!--{escape(caption)}-->")

    @contextmanager
    def side_by_side(self) -> Iterator[None]:
        """Put the figures that are added meanwhile in one row, on a screen that is wide enough."""
        self.parts.append('<section class="row">')
        yield
        self.parts.append("</section>")

    def spare_figure(self, name: str, draw: Callable[[], Figure]) -> None:
        """Save a figure that the page does not show, as that of a test which found nothing."""
        if self.figures == "all":
            self._jobs[len(self.parts)] = partial(self._embedded, name, draw, None, FOLDED_DPI)
            self.parts.append("")

    def _embedded(
        self, name: str, draw: Callable[[], Figure], caption: str | None, dpi: int
    ) -> tuple[str, bool]:
        """Draw and save a figure; give its HTML, and whether it lacks a font."""
        picture, lacks_font = save_figure(draw, self.folder / "figures", name, dpi)
        if caption is None:
            return "", lacks_font
        width = page_width(picture, dpi)  # figures in a row share it in proportion
        html = (
            f'<figure style="flex: {width}"><div><img alt="{name.replace("_", " ")}" tabindex="0" '
            f'width="{width}" src="{data_url(picture)}"></div>'
            f"<figcaption>{escape(caption)} (figures/{name}.svg)</figcaption></figure>"
        )
        return html, lacks_font

    def attachment(self, name: str, make: Callable[[], str], text: str) -> None:
        """Write a figure that is a page of its own, `name`.html, and link to it."""

        def written() -> tuple[str, bool]:
            (self.folder / f"{name}.html").write_text(make(), encoding="utf-8")
            return _links({text: f"{name}.html"}), False

        if self.figures == "all":
            self._jobs[len(self.parts)] = written
            self.parts.append("")

    def _contents(self) -> str:
        items = "".join(
            f'<li><a href="#section-{number}">{escape(text)}</a></li>'
            for number, text in enumerate(self._headings, 1)
        )
        return f'<nav onclick="{_UNFOLD}"><strong>Contents</strong><ol>{items}</ol></nav>'

    def write(self) -> None:
        """Draw the figures, if possible on two cores, and write report.html."""
        self._end_section()
        drawn = shared_out(list(self._jobs.values()))
        for index, (html, lacks_font) in zip(self._jobs, drawn, strict=True):
            self.parts[index], self.lacks_font = html, self.lacks_font or lacks_font
        if self.lacks_font:
            self.parts.insert(self._contents_at or 1, f'<p class="note">{NO_FONT}</p>')
            warn(NO_FONT)
        if self.figures != "all":
            self.note(f"Figures were left out, by --figures {self.figures}.")
        if len(self._headings) >= _FEWEST_FOR_CONTENTS:
            self.parts.insert(self._contents_at, self._contents())
        head = (
            '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"<title>{escape(self.title)}</title><style>{_STYLE}</style></head><body>"
        )
        text = "\n".join([head, *self.parts, "</body></html>\n"])
        (self.folder / "report.html").write_text(text, encoding="utf-8")


def _links(targets: Mapping[str, str]) -> str:
    items = (f'<a href="{quote(path)}">{escape(text)}</a>' for text, path in targets.items())
    return f"<p>{' · '.join(items)}</p>"


def _row(header: Sequence[str], cells: Sequence[object]) -> str:
    """Give each cell its column's title, which a narrow screen shows in place of the header."""
    tags = (
        f'<td data-title="{escape(str(title))}">{escape(str(cell))}</td>'
        for title, cell in zip(header, cells, strict=True)
    )
    return f"<tr>{''.join(tags)}</tr>"
