"""What the figures and the report say of components, against a planted fall in power."""

import re
from copy import deepcopy
from html import unescape
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

from eegcpgm import analyze, find_networks, read_networks, write_report
from eegcpgm._delays import Delays
from eegcpgm.cortex.head import template_sources
from eegcpgm.datasets import fsaverage, simulate_networks
from eegcpgm.networks.naming import component_name, notable_components
from eegcpgm.report.network_findings import component_changes
from eegcpgm.report.opening import opening_findings
from eegcpgm.scalp.summary import summarize
from eegcpgm.viz.components import on_vertices
from eegcpgm.viz.style import offscreen
from eegcpgm.viz.surface import best_views, draw_view

FORMAT_2 = Path(__file__).parents[1] / "release" / "format_2" / "networks"


@pytest.fixture(scope="module")
def weakening():
    epochs, _ = simulate_networks(20, 2, change="amplitude")
    return analyze(epochs, measures="coh"), find_networks(epochs)


def text_of(analysis, networks, folder):
    report = write_report(analysis, folder, networks=networks, figures="none", n_permutations=99)
    return unescape(report.read_text("utf-8"))


def test_the_report_opens_with_the_planted_fall_and_says_nothing_twice(weakening, tmp_path):
    html, test = text_of(*weakening, tmp_path), weakening[1].tests.sort_values("p_value").iloc[0]
    lead = re.findall("<li>(.*?)</li>", re.search('<ul class="lead">.*?</ul>', html)[0])
    assert "simulated" in lead[0] and len(" ".join(lead).split()) <= 120
    assert weakening[1].components["region"][test["component"]] in lead[1]
    fall, low, high = -test[["effect", "ci_high", "ci_low"]]
    assert f"fell by {fall:.1f} dB (95% CI {low:.1f} to {high:.1f}, corrected p" in lead[1]
    bullets = re.findall("<li>(.*?)</li>", html)
    assert len(bullets) == len(set(bullets))
    assert "--kinds" in html and "about 0.25 s" in html and "jointly diagonalised" in html
    assert "approximate" not in html


def test_a_null_result_opens_as_one(weakening):
    networks = deepcopy(weakening[1])
    networks._findings.tests["p_value"] = networks._findings.time_tests["p_value"] = 0.3
    networks.comparisons[0].region_p_values[:] = 0.3
    text = " ".join(map(str, opening_findings(summarize(weakening[0], 9), networks)))
    assert (
        "is shown to change its power or its lagged coupling (smallest corrected p = 0.30" in text
    )
    assert "fell" not in text


@pytest.mark.parametrize("by", ["regions", "clusters"])
def test_the_table_never_denies_a_finding(weakening, tmp_path, by):
    networks = deepcopy(weakening[1])
    found, [regions] = networks._findings, networks.comparisons
    found.tests["p_value"], found.time_tests["measure"] = 0.3, "coupling"
    found.time_tests["p_value"] = 0.01 if by == "clusters" else 0.3
    regions.region_p_values[:] = 0.01 if by == "regions" else 0.3
    html = text_of(weakening[0], networks, tmp_path)
    cell = re.search('data-title="Lagged coupling">(.*?)<', html)[1]
    if by == "regions":
        assert "Lagged coupling changes" in html and "or its lagged coupling" not in html
        assert cell.startswith("changed in") and cell.endswith("perhaps through power")
    else:
        assert "lagged coupling in “task”" in html and cell.startswith("for part of the trial")


def test_no_section_is_about_nothing(weakening, tmp_path):
    for kind in ("brain", "eye"):
        networks = deepcopy(weakening[1])
        networks._findings.table["kind"] = kind
        if kind == "eye":
            networks._findings.table["network"] = -1
        html = text_of(weakening[0], networks, tmp_path)
        assert not re.search(r"<h2[^>]*>(The )?0 ", html) and html.count("--kinds") == 1


def test_only_a_claim_of_lag_has_the_caveat_of_delays(weakening):
    networks = deepcopy(weakening[1])
    networks._notes.delays, tests = Delays("off"), networks._findings.tests
    for measure in ("power", "coupling"):
        tests["p_value"] = np.where(tests["measure"] == measure, 0.01, 1)
        said = {"A lag may be the amplifier's" in str(c) for c in component_changes(networks)}
        assert said == {measure == "coupling"}


@pytest.mark.parametrize(
    ("region", "frequency", "peak", "name"),
    [
        ("left precentral", 11.0, 4, "left precentral mu rhythm (11.0 Hz)"),
        ("left precentral", 20.0, 4, "left precentral beta rhythm (20.0 Hz)"),
        ("right cuneus", 13.0, 4, "right cuneus alpha rhythm (13.0 Hz)"),
        ("right cuneus", 11.0, 1, "right cuneus 8-13 Hz activity"),
        ("right cuneus", 11.0, np.nan, "right cuneus 8-13 Hz activity"),
    ],
)
def test_only_a_peak_makes_a_rhythm(weakening, region, frequency, peak, name):
    found = weakening[1]._findings
    table = found.table.assign(kind="brain", region=region, frequency=frequency, peak_db=peak)
    assert component_name(found._replace(table=table), 0, [(8, 13)]) == name


def test_a_result_of_format_2_is_reported_with_its_own_methods(weakening, tmp_path):
    old = read_networks(FORMAT_2)
    html = text_of(weakening[0], old, tmp_path)
    assert "split by spectral clustering" in html and "Ewald A" in html and "In the cortex" in html
    assert "jointly diagonalised" not in html and "Pham" not in html and "--kinds" not in html
    assert "Heaviest regions" in old._repr_html_()
    for plot in (old.plot_components, old.plot_courses):
        with pytest.raises(ValueError, match="kept no components"):
            plot(show=False)


def test_a_row_draws_its_components_test_and_clusters(weakening):
    networks = weakening[1]
    test = networks.tests.sort_values("p_value").iloc[0]
    component = test["component"]
    assert notable_components(networks._findings)[0] == component
    with offscreen():
        power = networks.plot_components(component).axes[5]
        course = networks.plot_courses([component]).axes[0]
    interval, point = power.collections
    assert interval.get_segments()[0][:, 0].tolist() == [test["ci_low"], test["ci_high"]]
    assert point.get_offsets()[0, 0] == test["effect"] and point.get_facecolor()[0, 0] < 0.5
    rest, task = (line.get_ydata().mean() for line in course.lines)
    assert task - rest == pytest.approx(test["effect"], abs=1)
    starts = networks.time_tests.query("component == @component and measure == 'power'")["tmin"]
    assert {bar.get_x() for bar in course.patches} == set(starts) != set()


def test_any_component_is_drawn_on_request_and_no_other(weakening):
    networks = weakening[1]
    aside = networks.components.index[networks.components["kind"] != "brain"][:1]
    with offscreen():
        assert "set aside" in networks.plot_components(aside).axes[0].texts[0].get_text()
    for wrong in (99, -1, [], 0.5, "rest"):
        with pytest.raises((ValueError, TypeError), match="number"):
            networks.plot_components(wrong, show=False)


def test_the_brain_that_turns_names_its_components_and_needs_no_internet(weakening):
    page = weakening[1].view_brain([1, 0]).get_standalone()
    markup = re.sub("<script.*?</script>", "", page, flags=re.S)
    assert re.findall(r"Component (\d+):", markup) == ["1", "0"]
    assert "http" not in markup and not re.search("<script[^>]* src=", page)


@pytest.mark.parametrize(("view", "right_is_at"), [("above", 1), ("behind", 1), ("below", -1)])
def test_the_right_hemisphere_is_where_the_title_says(view, right_is_at):
    ax, tints = Figure().subplots(), np.ones((len(fsaverage.cortex().points), 3))
    tints[fsaverage.cortex().is_right] = 0
    draw_view(ax, view, tints, "")
    pixels = ax.images[0].get_array()
    columns = np.nonzero(pixels[..., 0] == 0)[1] - len(pixels) / 2
    assert np.sign(np.median(columns)) == right_is_at


def test_a_source_is_seen_from_its_own_side():
    sources = template_sources()
    amplitudes = 1.0 * (sources.on_template[:, 0] == sources.on_template[:, 0].min())
    values = on_vertices(sources, amplitudes)
    assert not values[fsaverage.cortex().is_right].any() and best_views(values, 1) == ["left"]
