"""What all figures share: colours, text, and where they are drawn."""

import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import chain, zip_longest
from typing import Any, TypeAlias, TypeVar, cast
from unicodedata import east_asian_width

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import Patch
from matplotlib.textpath import text_to_path
from numpy.typing import ArrayLike

from eegcpgm.viz.fonts import lend_fonts

AxesLike: TypeAlias = Axes | Sequence[Axes] | np.ndarray | None
Panel = TypeVar("Panel", bound=tuple[Any, ...])

# Five of Okabe and Ito's colours, which are made for colour-blind readers. The next four were
# chosen to have hues of their own, and to lie as far from all others under simulated protanopia,
# deuteranopia and tritanopia as those five do. A test checks both, also in the cortex's shade.
_HUES = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#F0E442"),
    *("#542687", "#55FFFF", "#770022", "#AABBFF"),
    *("#E69F00", "#BBBBBB", "#444444"),
)
LUMA = (0.3, 0.59, 0.11)  # how bright red, green and blue look, by ITU-R BT.601
_offscreen = ContextVar("offscreen", default=False)


def colours(labels: ArrayLike) -> np.ndarray:
    """Give each community number its RGB colour. Past twelve, the hues return, paler."""
    rounds, hue = np.divmod(np.asarray(labels), len(_HUES))
    return 1 - (1 - np.array([to_rgb(code) for code in _HUES])[hue]) * 0.55 ** rounds[..., None]


def text_length(text: str) -> int:
    """Count characters, and twice those that are as wide as Chinese ones."""
    return sum(2 if east_asian_width(character) in "WF" else 1 for character in text)


def shortened(text: object, most: int, ending: float = 0.5) -> str:
    """Cut a user's text to one line of `most` characters, of which a share is its `ending`."""
    label = line = " ".join(str(text).split())
    for n_kept in range(min(most, len(line)) - 1, 0, -1):
        if text_length(label) <= most:
            break
        n_last = round(ending * n_kept)
        label = line[: n_kept - n_last] + "…" + line[len(line) - n_last :]
    return label


def told_apart(names: Iterable[object], most: int) -> dict[str, str]:
    """Give each name a shortened label that no other has."""
    labels = {str(name): shortened(name, most) for name in names}

    def clashes() -> list[list[str]]:
        groups = defaultdict(list)
        for name, label in labels.items():
            groups[label].append(name)
        return [group for group in groups.values() if len(group) > 1]

    for group in clashes():  # show where they start to differ
        n_shared = [len(set(letters)) > 1 for letters in zip_longest(*group)].index(True)
        start = max(n_shared - most // 3, 0)
        for name in group:
            labels[name] = shortened(("…" if start else "") + name[start:], most, ending=0)
    for number, name in enumerate(chain(*clashes()), 1):
        labels[name] = shortened(labels[name], most - len(tag := f"#{number}"), ending=0) + tag
    return labels


def pair_labels(pairs: Sequence[Sequence[str]], word: str, most: int) -> list[str]:
    """Label pairs of names, as in "rest to task", with each name as long as there is room for."""
    for room in range(most, 3, -1):
        short = told_apart(chain(*pairs), room)
        labels = [f" {word} ".join(short[name] for name in pair) for pair in pairs]
        if all(text_length(label) <= most for label in labels):
            break
    return labels


def retitled(panels: Sequence[Panel], most: int) -> list[Panel]:
    """Shorten each line of some (title, ...) tuples, so that titles that differ still do."""
    short = told_apart((line for title, *_ in panels for line in title.split("\n")), most)
    return [
        cast(Panel, ("\n".join(short[line] for line in title.split("\n")), *rest))
        for title, *rest in panels
    ]


def plain(text: object, most: int = 40) -> str:
    """Shorten a user's text, and keep Matplotlib from reading it as mathematics."""
    return shortened(text, most).replace("$", r"\$")


def plain_names(names: Sequence[object], most: int) -> list[str]:
    """Do as `plain` for the names in one figure, and keep them apart."""
    short = told_apart(names, most)
    return [plain(short[str(name)], most) for name in names]


def text_width(texts: Sequence[str], size: float, weight: str = "normal") -> float:
    """Measure the widest of some `plain` texts, in inches, for a font's size in points."""
    font = FontProperties(size=size, weight=weight)
    with warnings.catch_warnings(action="ignore"):  # `finish` tells of a missing glyph
        sizes = [text_to_path.get_text_width_height_descent(text, font, False) for text in texts]
    return max(width for width, _, _ in sizes) / 72


@contextmanager
def offscreen() -> Iterator[None]:
    """Make new figures without pyplot, so that they need no display and no closing."""
    token = _offscreen.set(True)
    try:
        yield
    finally:
        _offscreen.reset(token)


def canvas(
    axes: AxesLike, n_rows: int, n_columns: int, panel: tuple[float, float]
) -> tuple[Figure, np.ndarray]:
    """Give a figure and its (n_rows, n_columns) axes: the caller's, or new ones.

    `panel` is the width and height of one new panel, in inches.
    """
    if axes is not None:
        given = np.array(axes, dtype=object).ravel()
        if len(given) != n_rows * n_columns:
            raise ValueError(
                f"This figure needs {n_rows * n_columns} axes ({n_rows} by {n_columns}); "
                f"got {len(given)}."
            )
        return given[0].get_figure(root=True), given.reshape(n_rows, n_columns)
    figure = _new_figure(panel[0] * n_columns, panel[1] * n_rows)
    figure.set_layout_engine("compressed", h_pad=0.1, w_pad=0.06)
    return figure, figure.subplots(n_rows, n_columns, squeeze=False)


def ruled_canvas(
    axes: AxesLike,
    n_rows: int,
    columns: Sequence[tuple[float, float]],
    row: tuple[float, float],
    foot: float,
    head: float | None = None,
) -> tuple[Figure, np.ndarray]:
    """Do as `canvas`, with new panels at fixed places: laying out many charts takes seconds.

    Each column is the gap before it and its width, and `row` is the gap above a row and its height.
    `foot` is the room under the last row, and `head` replaces the first row's gap. All are in
    inches.
    """
    if axes is not None:
        return canvas(axes, n_rows, len(columns), (0, 0))
    rights = np.cumsum(np.sum(columns, axis=1))
    width = rights[-1] + 0.2
    height = foot + n_rows * sum(row) + (0 if head is None else head - row[0])
    figure, grid = _new_figure(width, height), np.empty((n_rows, len(columns)), object)
    for down, across in np.ndindex(grid.shape):
        own_width, bottom = columns[across][1], foot + (n_rows - 1 - down) * sum(row)
        left = rights[across] - own_width
        place = left / width, bottom / height, own_width / width, row[1] / height
        grid[down, across] = figure.add_axes(place)
    return figure, grid


def _new_figure(width: float, height: float) -> Figure:
    if _offscreen.get():
        return Figure((width, height))
    import matplotlib.pyplot as plt

    return plt.figure(figsize=(width, height))


def legend(figure: Figure, handles: Sequence[Artist], title: str) -> None:
    """Put a legend under a figure."""
    figure.legend(
        handles=handles,
        title=title,
        loc="outside lower center",
        ncols=min(len(handles), int(1.7 * figure.get_figwidth())),
        frameon=False,
        fontsize=9,
        title_fontsize=9,
        handlelength=1.2,
        handletextpad=0.4,
        columnspacing=1,
    )


def community_legend(
    figure: Figure, partitions: Sequence[np.ndarray], title: str = "Community"
) -> None:
    """Name the colours of the communities in use, unless they are too many."""
    if 0 < len(used := np.setdiff1d(partitions, [-1])) <= 24:
        legend(figure, [Patch(color=tuple(colours(k)), label=str(k)) for k in used], title)


def link_inks(changes: np.ndarray) -> np.ndarray:
    """Colour links that get stronger red, and those that get weaker blue."""
    return colours(np.where(changes > 0, 1, 0))


def link_legend(figure: Figure, signed: bool) -> None:
    """Explain `link_inks`; a change that is not `signed` is always positive."""
    words = ("stronger", "weaker") if signed else ("differs between the groups",)
    inks = zip(link_inks(np.array([1, -1])), words, strict=False)
    legend(figure, [Patch(color=tuple(ink), label=word) for ink, word in inks], "Link")


def finish(figure: Figure, show: bool) -> Figure:
    """Find the figure its fonts, and show it if that is wanted and there is somewhere to."""
    lend_fonts(figure)
    if show and not _offscreen.get():
        import matplotlib.pyplot as plt

        if plt.get_backend().lower() not in ("agg", "pdf", "svg", "ps", "pgf", "cairo"):
            plt.show()
    return figure
