import re
import warnings
from html import escape

import mne
import pandas as pd
import pytest

from eegcpgm import DataWarning, analyze, make_epochs, read_analysis, write_report
from eegcpgm.datasets import simulate_session
from eegcpgm.report.methods import methods
from eegcpgm.report.page import Page
from eegcpgm.report.wording import p_text
from eegcpgm.scalp.summary import summarize
from tests.factories import bare_epochs, findings_of, opening_of, planted_analysis, planted_epochs


def test_a_difference_is_reported_as_one():
    text = opening_of(planted_analysis(planted_epochs(n_trials=10)))
    assert "“rest” and “task”, scalp communities differ (corrected p = 0.006" in text
    assert re.search("No change of [a-z ]*lagged coupling", text)


def test_a_null_result_is_reported_as_one():
    same = bare_epochs(planted_epochs(n_trials=12)["rest"].get_data(), "ab" * 6)
    text = opening_of(planted_analysis(same))
    assert text.startswith("No change of") and "between “a” and “b” is shown" in text
    assert "differ" not in text


def test_six_confounded_conditions_fit_the_first_screen():
    data = planted_epochs(n_trials=12).get_data()
    names = [f"block number {k}" for k in range(6) for _ in range(4)]
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        text = opening_of(
            planted_analysis(bare_epochs(data, names), measures="coh"), n_permutations=19
        )
    assert text.count("one after the other") == 1 and "lagged coupling" in text
    assert len(text.split()) <= 120


def test_the_saved_table_is_the_one_that_the_report_words(tmp_path):
    analysis = planted_analysis(planted_epochs(n_trials=10))
    html = write_report(analysis, tmp_path, figures="none").read_text("utf-8")
    saved, table = pd.read_csv(tmp_path / "findings.tsv", sep="\t"), findings_of(analysis)
    pd.testing.assert_series_equal(saved["p_adjusted"], table["p_adjusted"], rtol=1e-5)
    assert saved["null"].notna().all() and saved["null"][0] in html
    assert (saved["p_adjusted"].isna() == (saved["family"] == "exploratory")).all()
    assert len(saved.query("test == 'Power at the electrodes'")) == 18


def test_p_values_keep_their_side_of_the_threshold():
    assert list(map(p_text, [0.0001, 0.049, 0.5])) == ["p = 0.00010", "p = 0.049", "p = 0.50"]
    assert p_text(1e-19) == "p < 0.0001"


def test_the_methods_follow_the_options():
    text = methods(summarize(planted_analysis(measures="coh", window=0.5, n_communities=4)))
    for part in (
        "8-13 Hz",
        "estimated coherence by",
        "0.5 s Hann",
        "25% of links",
        "4 communities",
    ):
        assert part in text
    assert "imaginary coherence" not in text


def test_names_stay_text_and_nothing_is_written_elsewhere(tmp_path):
    epochs = planted_epochs()
    epochs.event_id = {"<b>../../x": 1, r"=1+1 $\oops$": 2}
    epochs.rename_channels({"F7": "<i>$x_$", "C3": "@a/b\tc"})
    out = tmp_path / "deep" / "résultats 1"
    html = write_report(planted_analysis(epochs), out).read_text(encoding="utf-8")
    assert "<b>" not in html and "<i>" not in html and escape("<b>../../x") in html
    assert all(out in path.parents for path in tmp_path.rglob("*") if path.is_file())
    table = pd.read_csv(out / "communities.tsv", sep="\t")
    assert set(table["condition"]) == {"<b>../../x", r"'=1+1 $\oops$"}
    assert "'@a/b\tc" in set(table["channel"])
    assert read_analysis(out).ch_names == epochs.ch_names
    sources = re.findall(r'(?:src|href)="(?!#)(.{22})', html)
    assert set(sources) == {"data:image/png;base64,"}
    assert len(list(out.glob("figures/*.png"))) == len(list(out.glob("figures/*.svg"))) == 13


@pytest.mark.parametrize(("figures", "most"), [("main", 3), ("none", 0)])
def test_only_unfolded_figures_are_drawn_on_request(figures, most, tmp_path):
    html = write_report(planted_analysis(), tmp_path, figures=figures).read_text("utf-8")
    unfolded = re.sub("<details>.*?</details>", "", html, flags=re.S)
    drawn = {path.stem for path in tmp_path.glob("figures/*.png")}
    assert drawn == set(re.findall(r"figures/(\w+)\.svg", unfolded)) and len(drawn) <= most
    assert ("topomap" in drawn) == (figures == "main") and html.count("<img") == len(drawn)
    assert re.findall('href="#(.*?)"', html) == re.findall('<h2 id="(.*?)"', html) != []
    assert html.count("<details>") == html.count("</details>") > 0


def test_an_unknown_choice_of_figures_is_refused(tmp_path):
    with pytest.raises(ValueError, match=r"figures.*'main'"):
        write_report(planted_analysis(), tmp_path, figures="some")


@pytest.mark.parametrize("band", [(8, 13), (1, 40), (13, 48)])
def test_the_methods_give_the_filter_as_mne_logs_it(band, capsys):
    raw, _ = simulate_session(n_trials=4)
    text = methods(summarize(analyze(make_epochs(raw, ["rest"], fmin=band[0], fmax=band[1]))))
    mne.filter.create_filter(None, raw.info["sfreq"], *band, verbose="info")
    log = capsys.readouterr().out
    below, above = map(float, re.findall(r"transition bandwidth: ([\d.]+)", log))
    seconds = float(re.search(r"samples \(([\d.]+) s\)", log)[1])
    assert (
        f"{seconds:.2f} s long, with transition bands of {below:g} Hz below and {above:g}" in text
    )
    assert f"4 trials of 59 channels, sampled at {raw.info['sfreq']:g} Hz" in text


def test_without_positions_the_report_has_the_other_figures(tmp_path):
    with pytest.warns(DataWarning, match="--montage"):
        report = write_report(planted_analysis(bare_epochs(planted_epochs().get_data())), tmp_path)
    assert "no scalp figures" in report.read_text(encoding="utf-8")
    assert {path.stem for path in tmp_path.glob("figures/*")} == {"nmi", "connectivity_1"}


@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_an_interrupted_report_leaves_the_earlier_result_whole(fault, tmp_path, monkeypatch):
    planted_analysis().save(tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}

    def fail(*_):
        raise fault

    monkeypatch.setattr(Page, "figure", fail)
    with pytest.raises(type(fault)):
        write_report(planted_analysis(n_communities=4), tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
