"""Names in figures: shortened ones stay apart, and any script gets a font or a warning."""

from io import BytesIO
from pathlib import Path

import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import font_manager
from matplotlib.backends.backend_agg import FigureCanvasAgg

from eegcpgm import DataWarning, make_epochs, read_networks, write_report
from eegcpgm.viz import fonts
from eegcpgm.viz.components import Course, plot_courses
from eegcpgm.viz.scalp import plot_band_effects
from eegcpgm.viz.style import offscreen, pair_labels, told_apart
from tests.factories import planted_analysis, planted_raw

FORMAT_3 = Path(__file__).parents[1] / "release" / "format_3" / "subject"
CHINESE = ["休息", "左手"]


def analysis_of(names):
    raw = planted_raw(markers=names)
    return planted_analysis(make_epochs(raw, {name: name for name in names}))


@given(st.lists(st.text("ab1 手", min_size=1, max_size=40), unique=True), st.integers(6, 30))
def test_shortened_names_stay_apart(names, most):
    labels = told_apart(names, most).values()
    assert len(set(labels)) == len(names) and all(len(label) <= most for label in labels)


def test_what_differs_is_what_is_kept():
    markers = [f"Stimulus/S  {number}" for number in (1, 2, 3)]
    assert list(told_apart(markers, 9).values()) == [f"Stim…/S {n}" for n in (1, 2, 3)]
    sides = [f"imagined movement, {side} hand, with the eyes closed" for side in ("left", "right")]
    left, right = told_apart(sides, 16).values()
    assert "left" in left and "right" in right
    assert pair_labels([("rest", "executed_right")], "to", 26) == ["rest to executed_right"]


def test_components_name_each_of_brainvisions_markers():
    networks = read_networks(FORMAT_3)
    pair = {"first": "Stimulus/S  1", "second": "Stimulus/S  2"}
    networks._outcome.tests[list(pair)] = list(pair.values())
    networks._outcome.designs.append(networks._outcome.designs[0] | pair)
    with offscreen():
        figure = networks.plot_components(networks._outcome.tests["component"][0])
    [label] = figure.axes[5].get_yticklabels()
    assert label.get_text() == "Stimulus/S 1 to Stimulus/S 2"


def test_long_conditions_have_titles_and_ticks_of_their_own():
    analysis = analysis_of([f"imagined movement {n} with the eyes closed" for n in (1, 2)])
    with offscreen():
        titles = [ax.get_title() for ax in analysis.plot_topomap(kind="consensus").axes]
        ticks = [label.get_text() for label in analysis.plot_nmi().axes[0].get_yticklabels()]
    for first, second in (titles, ticks):
        assert " 1 " in first and " 2 " in second


@pytest.fixture
def system_fonts(monkeypatch):
    """Leave Matplotlib only its own fonts, and those whose files are put into this list."""
    manager, files = font_manager.fontManager, []
    own = [font for font in manager.ttflist if "mpl-data" in font.fname]
    monkeypatch.setattr(manager, "ttflist", own)
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: files)
    caches = fonts._installed, fonts._families_with
    for cached in caches:
        cached.cache_clear()
    yield files
    for cached in caches:
        cached.cache_clear()


def write_font(path, characters):
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    pen.lineTo((500, 800))
    pen.lineTo((900, 0))
    pen.closePath()
    builder, names = FontBuilder(1000), [".notdef", "triangle"]
    builder.setupGlyphOrder(names)
    builder.setupCharacterMap(dict.fromkeys(map(ord, characters), "triangle"))
    builder.setupGlyf(dict.fromkeys(names, pen.glyph()))
    builder.setupHorizontalMetrics(dict.fromkeys(names, (1000, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Triangles", "styleName": "Regular", "psName": "Tri"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(path)
    return str(path)


def test_a_font_that_has_the_names_is_used(system_fonts, tmp_path):
    system_fonts.append(write_font(tmp_path / "new.ttf", "".join(CHINESE)))
    with offscreen():
        figure = analysis_of(CHINESE).plot_nmi()
    figure.savefig(svg := BytesIO(), format="svg")  # a missing glyph would be warned of
    assert b"#Tri-" in svg.getvalue()


@pytest.mark.usefixtures("system_fonts")
def test_without_such_a_font_the_remedy_is_told_once(tmp_path):
    analysis = analysis_of(CHINESE)
    with offscreen(), pytest.warns(DataWarning, match="Install one") as told:
        analysis.plot_topomap()
    assert len(told) == 1
    with pytest.warns(DataWarning, match="Install one") as told:
        report = write_report(analysis, tmp_path, figures="main", n_permutations=19)
    assert len(told) == 1 and report.read_text("utf-8").count("Install one") == 1


def test_a_long_title_of_a_row_stays_inside_the_figure():
    title = (
        "Component 4: right prefrontal alpha rhythm (rostral middle frontal, 8.5 Hz); network 4, "
        "distant, with left rostral middle frontal"
    )
    course = Course(np.array([[0.0, 1]]), np.ones((1, 2)), [])
    with offscreen():
        figure = plot_courses(np.arange(2), ["a"], "xy", [(title, [course] * 2)], None, False)
    [text] = figure.axes[0].texts
    end = text.get_window_extent(FigureCanvasAgg(figure).get_renderer()).x1
    assert text.get_text() == title and 0.85 < end / figure.bbox.x1 <= 1


def test_a_band_keeps_its_column_where_a_measure_lacks_another():
    positions = analysis_of(["a", "b"]).trials.positions
    cell = np.ones(len(positions)), np.zeros(len(positions), bool)
    rows = {"peak": {"beta": cell}, "power": dict.fromkeys(["theta", "alpha", "beta"], cell)}
    with offscreen():
        axes = plot_band_effects(positions, rows).axes
    upper, lower = (ax.get_position().x0 for ax in axes if ax.get_title() == "beta")
    assert upper == lower
