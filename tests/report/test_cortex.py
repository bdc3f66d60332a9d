"""What the figures and the report say of components, against a planted fall in power."""

import re
from copy import deepcopy
from html import unescape
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from eegcpgm import analyze, find_networks, read_networks, write_report
from eegcpgm._delays import Delays
from eegcpgm.cortex.head import template_sources
from eegcpgm.datasets import fsaverage, simulate_networks
from eegcpgm.networks.naming import component_name, notable_components
from eegcpgm.viz.components import on_vertices
from eegcpgm.viz.style import offscreen
from eegcpgm.viz.surface import best_views, draw_view
from tests.factories import findings_of, opening_of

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
    assert weakening[1].components["area"][test["component"]] in lead[1]
    fall, low, high = -test[["effect", "ci_high", "ci_low"]]
    assert f"fell by {fall:.1f} dB (95% CI {low:.1f} to {high:.1f}, corrected p" in lead[1]
    bullets = re.findall("<li>(.*?)</li>", html)
    assert len(bullets) == len(set(bullets))
    assert (
        "--kinds" in html and "edges are not the onset" in html and "jointly diagonalised" in html
    )
    assert "approximate" not in html


def test_no_exploratory_test_reaches_the_first_screen_or_its_table(weakening, tmp_path):
    networks = deepcopy(weakening[1])
    found, [regions] = networks._outcome, networks.comparisons
    found.tests["p_alone"], regions.region_p_values[:] = 0.3, 0.01
    found.time_tests.loc[found.time_tests["component"] >= 0, "p_value"] = 0.01
    text = opening_of(weakening[0], networks, n_permutations=99)
    assert re.search("No change of [a-z, ]*power", text) and "fell" not in text
    html = text_of(weakening[0], networks, tmp_path)
    for title in ("Power", "Coupling"):
        assert re.search(f'data-title="{title}">(.*?)<', html)[1].startswith("not shown")
    assert html.index("Exploratory tests</h2>") < html.index('"Verdict">hint')


def test_rows_keep_their_caveats_and_tiny_p_values_through_saving(weakening, tmp_path):
    networks = deepcopy(weakening[1])
    networks._outcome.tests.loc[0, ["p_value", "p_alone"]] = 6e-20
    networks._outcome.designs[0]["caveats"] = "Mind this."
    networks.save(tmp_path)
    before, after = (findings_of(networks=each) for each in (networks, read_networks(tmp_path)))
    pd.testing.assert_frame_equal(before, after)
    row = pd.read_csv(tmp_path / "findings.tsv", sep="\t").sort_values("p_value").iloc[0]
    assert row["p_value"] == 6e-20 and "Mind this." in row["caveats"]
    assert row["null"].startswith("Student's t, beyond all 999 permutations")
    assert pd.read_csv(tmp_path / "component_tests.tsv", sep="\t")["p_value"][0] == 6e-20


def test_clusters_that_cannot_be_significant_say_so():
    epochs, _ = simulate_networks(15, 2, change="amplitude")
    epochs.events[::3, 2], epochs.event_id = 3, epochs.event_id | {"third": 3}
    networks = find_networks(epochs, n_permutations=99)
    assert "no cluster can be significant. Use 120 or more" in " ".join(networks.messages)
    rows = findings_of(networks=networks).query("test == 'Clusters in time'")
    assert networks.time_tests.empty and set(rows["verdict"]) == {"cannot be shown"}
    assert rows["caveats"].str.contains("99 permutations.*cannot fall below 0.06").all()


def test_no_section_is_about_nothing(weakening, tmp_path):
    for kind in ("brain", "eye"):
        networks = deepcopy(weakening[1])
        networks._outcome.table["kind"] = kind
        if kind == "eye":
            networks._outcome.table["network"] = -1
        html = text_of(weakening[0], networks, tmp_path)
        assert not re.search(r"<h2[^>]*>(The )?0 ", html) and html.count("--kinds") == 1


def test_only_a_claim_of_lag_has_the_caveat_of_delays(weakening):
    networks = deepcopy(weakening[1])
    networks._notes.delays = Delays("off")
    rows = findings_of(networks=networks).query("place != ''")
    has_caveat = rows["caveats"].str.contains("A lag may be the amplifier's")
    assert (has_caveat == (rows["measure"] != "power")).all()


@pytest.mark.parametrize(
    ("area", "frequency", "is_rhythm", "name"),
    [
        ("left sensorimotor", 11.0, True, "left sensorimotor mu rhythm (gyrus, 11.0 Hz)"),
        ("left sensorimotor", 20.0, True, "left sensorimotor beta rhythm (gyrus, 20.0 Hz)"),
        ("right occipital", 13.0, True, "right occipital alpha rhythm (gyrus, 13.0 Hz)"),
        ("right occipital", 11.0, False, "right occipital 8-13 Hz activity (gyrus)"),
    ],
)
def test_a_name_leads_with_the_area_and_only_a_peak_makes_a_rhythm(
    weakening, area, frequency, is_rhythm, name
):
    found = weakening[1]._outcome
    table = found.table.assign(
        kind="brain", region="its gyrus", area=area, frequency=frequency, is_rhythm=is_rhythm
    )
    assert component_name(found._replace(table=table), 0) == name


def test_a_result_of_format_2_is_reported_with_its_own_methods(weakening, tmp_path):
    old = read_networks(FORMAT_2)
    html = text_of(weakening[0], old, tmp_path)
    assert "split by spectral clustering" in html and "Ewald A" in html
    assert "jointly diagonalised" not in html and "Pham" not in html and "--kinds" not in html
    assert "Heaviest regions" in old._repr_html_()
    for plot in (old.plot_components, old.plot_courses):
        with pytest.raises(ValueError, match="kept no components"):
            plot(show=False)


def test_a_row_draws_its_components_test_and_clusters(weakening):
    networks = weakening[1]
    test = networks.tests.sort_values("p_value").iloc[0]
    component = test["component"]
    assert notable_components(networks._outcome)[0] == component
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
