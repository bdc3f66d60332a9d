"""Fonts for the names whose characters Matplotlib's own lacks, such as Chinese ones."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from weakref import WeakSet

from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.text import Text

from eegcpgm._checks import warn

NO_FONT = (
    "No installed font can draw all the names, so figures show boxes. Install one, such as Noto "
    "Sans CJK, and run again."
)
_BOXES = "Last Resort"  # Matplotlib's font that has a box for every character
_UNUSABLE = (OSError, RuntimeError, ValueError)  # a font that is gone, damaged or of bitmaps

with_boxes: WeakSet[Figure] = WeakSet()


def lend_fonts(figure: Figure) -> None:
    """Give each text the installed fonts that it needs, and warn once if there are none."""
    for text in _texts(figure):
        if text.get_text().isascii():
            continue
        own = font_manager.findfont(text.get_fontproperties())
        if lacking := _lacking(own, frozenset(filter(str.isprintable, text.get_text()))):
            families, is_enough = _families_with(lacking)
            text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *families])))
            if not is_enough and figure not in with_boxes:
                with_boxes.add(figure)
                warn(NO_FONT)


def _texts(artist: Artist) -> Iterator[Text]:
    """Find the texts, but not those of hidden ticks, which Matplotlib would first have to make."""
    if isinstance(artist, Text):
        yield artist
    is_bare = isinstance(artist, Axes) and not artist.axison
    for child in artist.get_children():
        if not (is_bare and isinstance(child, Axis)):
            yield from _texts(child)


def _lacking(path: str, characters: frozenset[str]) -> frozenset[str]:
    with suppress(*_UNUSABLE):
        font = font_manager.get_font(path)
        return frozenset(each for each in characters if not font.get_char_index(ord(each)))
    return characters


@cache
def _installed() -> dict[str, str]:
    """Give each family's plainest file, also of those that are newer than Matplotlib's list."""
    manager = font_manager.fontManager
    for path in sorted(set(font_manager.findSystemFonts()) - {f.fname for f in manager.ttflist}):
        with suppress(*_UNUSABLE):
            manager.addfont(path)
    files: dict[str, str] = {}
    for font in sorted(
        manager.ttflist,
        key=lambda f: (f.style != "normal", f.weight != 400, "Sans" not in f.name, f.name),
    ):
        files.setdefault(font.name, font.fname)
    return files


@cache
def _families_with(characters: frozenset[str]) -> tuple[list[str], bool]:
    """Choose families for some characters, and tell whether they have them all."""
    chosen = []
    for family, path in _installed().items():
        if not family.startswith(_BOXES) and (left := _lacking(path, characters)) < characters:
            chosen.append(family)
            if not (characters := left):
                return chosen, True
    # Asking for the boxes keeps Matplotlib from warning of each character at every drawing.
    return chosen + [family for family in _installed() if family.startswith(_BOXES)], False
