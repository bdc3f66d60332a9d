import json
import re
import shutil
import tomllib
from html import unescape

import mne
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

from eegcpgm import DataWarning, analyze_cohort, read_analysis, read_cohort
from eegcpgm._notes import Notes
from eegcpgm.cohort.participants import read_participants
from eegcpgm.cortex.atlas import atlas_names
from eegcpgm.cortex.head import template_head
from eegcpgm.io.recordings.positions import template_positions
from eegcpgm.viz.style import canvas, offscreen
from tests.scenarios import CAP_19

OPTIONS = {"fixed_length": 4, "measures": "coh", "n_communities": 2, "density": 0.3, "n_jobs": 1}
OPTIONS |= {"figures": "none"}
TABLE = "participant_id\tgroup\tage\tsex\ttwin\n" + "".join(
    f"sub-{k:02}\t{'=ill' if k % 2 else 'well'}\t{'n/a' if k == 11 else 20 + k * 7 % 13}"
    f"\t{'FM'[k % 3 == 0]}\t{k % 2}\n"
    for k in range(12)
)


def write_recording(root, subject, entities, seconds, lags, seed, markers=None, added=0):
    """Simulate noise in which, for each (a, b) of `lags`, channel b follows a by 25 ms."""
    data = np.random.default_rng(seed).standard_normal((19, 120 * seconds))
    for a, b in lags:
        data[CAP_19.index(b)] = 0.6 * data[CAP_19.index(b)] + 0.8 * np.roll(
            data[CAP_19.index(a)], 3
        )
    raw = mne.io.RawArray(
        1e-5 * (data + added), mne.create_info(CAP_19, 120, "eeg"), verbose="error"
    )
    folder = root / f"sub-{subject}" / (entities.split("_")[0] * entities.startswith("ses")) / "eeg"
    folder.mkdir(parents=True, exist_ok=True)
    raw.set_annotations(markers).save(folder / f"sub-{subject}_{entities}_eeg.fif", verbose="error")


@pytest.fixture(scope="module")
def bids(tmp_path_factory):
    """In "math", P4 follows F3. In both tasks, O1 follows T8 in the odd subjects. 12 has no row."""
    root = tmp_path_factory.mktemp("study")
    for k in range(13):
        own = [("T8", "O1")] * (k % 2)
        write_recording(root, f"{k:02}", "task-rest", 48, own, k)
        write_recording(root, f"{k:02}", "task-math", 16, [*own, ("F3", "P4")], 100 + k)
    (root / "participants.tsv").write_text(TABLE)
    return root


@pytest.fixture(scope="module")
def study(bids, tmp_path_factory):
    out = tmp_path_factory.mktemp("out")
    return analyze_cohort(bids, out, task="rest,math", by="group", covariates="age", **OPTIONS), out


def test_the_change_between_tasks_is_found_located_and_qualified(study):
    cohort, out = study
    consistent = cohort.comparisons[0]["consistent"]
    assert consistent["conditions"] == ["rest", "math"] and consistent["n_subjects"] == 13
    assert consistent["p_value"] == 2 * consistent["lagged_p_value"] < 0.01
    assert consistent["measures"]["lagged"]["peak"] == "F3-P4"
    assert "only that the recordings differ" in cohort.verdict[1]
    assert re.search(r"lagged coupling at F3-P4 \(from .0.0. to .0.[3-9].\)", cohort.verdict[1])
    html = (out / "report.html").read_text("utf-8")
    assert 'href="subjects/sub-03/report.html"' in html and "Freedman and Lane" in html
    assert "Subject 11 is left out" in html and "no row in participants.tsv" in html


def test_the_report_opens_with_both_answers_and_has_a_row_for_each_test(study):
    cohort, out = study
    html, opening = unescape((out / "report.html").read_text("utf-8")), cohort.summary["opening"]
    text = " ".join(opening)
    assert len(text.split()) <= 120 and all(html.count(each) == 1 for each in opening)
    assert "at F3-P4" in text and "No effect of group on" in text
    cells = re.findall('data-title="Coupling">(.*?)<', html)
    assert sorted(cell.split()[0] for cell in cells) == ["F3-P4,", "not", "not", "not"]
    # Eleven subjects give a small p, but not one that survives the sixteen primary tests.
    table = pd.read_csv(out / "findings.tsv", sep="\t").query(
        "by == 'group' and measure == 'lagged'"
    )
    row = table.iloc[0]
    assert (row["place"], row["first"], row["second"]) == ("T8-O1", "'=ill", "well")
    assert row["p_adjusted"] == pytest.approx(28 * row["p_value"]) and row["p_value"] < 0.01
    assert re.search(r"sampled at \d+ Hz, after leaving out", html) and "transition bands" in html
    assert "Wipf" not in html and html.count("<details>") == html.count("</details>") > 3


def test_groups_differ_in_each_condition_and_not_in_the_change(study):
    rest, math, change = study[0].between_subjects
    assert [test["conditions"] for test in (rest, math, change)] == [
        ["rest"],
        ["math"],
        ["rest", "math"],
    ]
    assert (
        rest["p_value"] < 0.05 < change["p_value"] and rest["measures"]["lagged"]["peak"] == "T8-O1"
    )
    assert list(rest["left_out"]) == ["11", "12"] and rest["n_subjects"] == 11


def test_node_measures_are_tidy_and_in_the_tests(study):
    cohort, out = study
    table = pd.read_csv(out / "nodes.tsv", sep="\t", dtype={"subject": str})
    pd.testing.assert_frame_equal(table, cohort.nodes, atol=1e-6)
    assert table.shape == (13 * 2 * 19, 9)
    wide = cohort.nodes.query("channel == 'P4'").pivot(
        index="subject", columns="condition", values="strength"
    )
    row = cohort.places.query(
        "test == 'math less rest' and measure == 'strength' and place == 'P4'"
    )
    assert row["statistic"].item() == pytest.approx(stats.ttest_rel(wide["math"], wide["rest"])[0])


@pytest.mark.usefixtures("no_figures")
def test_three_groups_get_no_direction(bids, study, tmp_path):
    root, out = (
        shutil.copytree(bids, tmp_path / "bids"),
        shutil.copytree(study[1], tmp_path / "out"),
    )
    rows = [f"sub-{k:02}\t{'c' if k % 2 else 'ab'[k % 4 // 2]}" for k in range(13)]
    (root / "participants.tsv").write_text("\n".join(["participant_id\tsite", *rows]))
    cohort = analyze_cohort(root, out, task="rest,math", by="site", **OPTIONS)
    assert "groups of site, 8-13 Hz lagged coupling at T8-O1 differs" in " ".join(cohort.verdict)
    with offscreen():
        [key] = cohort.plot_changes("rest, by site").legends[0].texts
    assert key.get_text() == "differs between the groups"


def test_the_figures_draw_what_was_found(study):
    cohort = read_cohort(study[1])
    with offscreen():
        lagged = cohort.plot_changes().axes[0].collections[0].get_segments()
        points = cohort.plot_effects("rest, by group").axes[0].lines
        assert len(cohort.plot_topomap().axes) == 2
    assert np.ptp(lagged[0], axis=0).min() > 0.5  # the clearest runs from front left to back right
    assert [len(line.get_xdata()) for line in points[:2]] == [5, 6]
    with pytest.raises(ValueError, match="cortex=True"):
        cohort.plot_cortex()


@pytest.mark.usefixtures("no_figures")
def test_the_config_repeats_it_and_another_column_redoes_no_subject(study, cli, tmp_path):
    cohort, first = study
    out = shutil.copytree(first, tmp_path / "out")
    code, text = cli("cohort", "--config", first / "config.toml", "--out", out, "--jobs", 1)
    assert code == 0 and "13 subjects: up to date" in text and len(text.split()) <= 200
    assert read_cohort(out).summary | {"files": 0} == cohort.summary | {"files": 0}
    flags = ["--by", "age", "--covariates", "sex,group", "--jobs", 1]
    code, text = cli("cohort", "--config", first / "config.toml", "--out", out, *flags)
    assert code == 0 and "13 subjects: up to date" in text and "effect of age" in text
    assert tomllib.loads((out / "config.toml").read_text("utf-8"))["covariates"] == ["sex", "group"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("fixed_lenght = 4", "no option of cohort 'fixed_lenght'. The nearest is 'fixed_length'"),
        ("task = rest", "not valid TOML"),
        ('density = "high"', "--density"),
        ("[cohort]\nby = 1", "no option of cohort 'cohort'"),
    ],
)
def test_a_bad_config(bids, cli, tmp_path, text, message):
    (tmp_path / "study.toml").write_text(text, encoding="utf-8-sig")
    code, said = cli("cohort", bids, "--config", tmp_path / "study.toml", "--out", tmp_path / "out")
    assert code != 0 and message in said and not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "grup"}, "no column 'grup'. The nearest is 'group'"),
        ({"by": "group", "covariates": "age,twin"}, "'twin' equals the groups of 'group'"),
        ({"by": "group", "covariates": "group"}, "equals the group"),
        ({"by": "group", "subjects": "00,01,02,03,04"}, "too small.*'=ill: 2'"),
        ({"covariates": "age"}, "--by"),
        ({"task": "rest,nap"}, "has the tasks 'math', 'rest'"),
        ({"densty": 0.1}, "The nearest is 'density'"),
    ],
)
def test_a_bad_design_stops_before_any_work(bids, tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        analyze_cohort(bids, tmp_path, **OPTIONS | {"task": "rest,math"} | options)
    assert not list(tmp_path.iterdir())


def test_columns_of_numbers_and_of_categories(tmp_path):
    rows = [f"sub-{k};{k % 3 + 1};{k},5;{'89+' if k == 4 else k}" for k in range(9)]
    (tmp_path / "participants.tsv").write_text("\n".join(["participant_id;site;dose;age", *rows]))
    subjects = list(map(str, range(9)))

    def model(by):
        return read_participants(tmp_path, by, [], Notes()).model(subjects)

    with pytest.warns(DataWarning, match="only a linear trend"):
        assert model("site").tested.shape == (9, 1)
    assert model("dose").values[:2] == [0.5, 1.5]
    (tmp_path / "participants.json").write_text(json.dumps({"site": {"Levels": {"1": "Oslo"}}}))
    assert model("site").tested.shape == (9, 2)
    with pytest.raises(ValueError, match=r"line 6.*'89\+'"):
        model("age")


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize(
    ("options", "conditions"),
    [
        ({"fixed_length": 4}, ["pre", "post"]),
        ({"conditions": ["a"]}, ["pre", "post"]),
        ({}, ["pre/a", "pre/b", "post/a", "post/b"]),
    ],
)
def test_sessions_are_conditions(tmp_path, options, conditions):
    markers = mne.Annotations(4 * np.arange(8), 0, list("abbaabab"))
    for k, session in np.ndindex(2, 2):
        entities = f"ses-{['pre', 'post'][session]}_task-x"
        write_recording(tmp_path, k, entities, 33, [], 2 * k + session, markers)
    options = OPTIONS | {"fixed_length": None} | options
    cohort = analyze_cohort(tmp_path, tmp_path / "out", session="pre,post", **options)
    assert list(cohort.summary["conditions"]) == conditions


@pytest.mark.usefixtures("no_figures")
def test_one_condition_with_groups_in_the_cortex(tmp_path):
    """In the odd subjects, one source follows another, with either polarity."""
    head, ends = (
        template_head(CAP_19, template_positions(CAP_19), Notes()),
        [[-0.03, -0.07, 0.05], [0.04, 0, 0.05]],
    )
    gain = head.gain[:, cdist(ends, head.sources.points).argmin(axis=1), 2]
    for k in range(10):
        noise = np.random.default_rng([k, 1]).standard_normal((2, 120 * 32))
        first, other = mne.filter.filter_data(noise, 120, 8, 13, verbose="error")
        second = (-1) ** (k // 2) * np.roll(first, 3) if k % 2 else other
        write_recording(
            tmp_path, f"{k:02}", "task-rest", 32, [], k, added=20 * gain @ [first, second]
        )
    (tmp_path / "participants.tsv").write_text(TABLE)
    options = OPTIONS | {"conditions": ["rest"], "by": "group", "cortex": True}
    cohort = analyze_cohort(tmp_path, tmp_path / "out", **options)
    [test] = cohort.between_subjects
    assert cohort.comparisons == [] and test["cortex_p_value"] < 0.05
    areas = cohort.places.query("measure == 'cortex_lagged'").set_index("place")
    assert (areas.loc[atlas_names(np.array(ends)), "ci_high"] < -0.2).all()  # "well" has no lag
    assert set(cohort.summary["cortex"]["networks"]["rest"]["subjects"]) >= {"01", "03", "05"}
    with offscreen():
        assert len(cohort.plot_cortex().axes) == 5
        six = canvas(None, 2, 3, (2, 2))[1]
        assert cohort.plot_changes(cortex=True, axes=six) is six[0, 0].figure
    assert "A rhythm, in up to" in cohort.view_brain().get_standalone()  # power does not differ


@pytest.mark.usefixtures("no_figures")
@pytest.mark.filterwarnings("ignore::eegcpgm.DataWarning")
def test_a_number_of_networks_alone_fails_if_the_cortex_does(bids, cli, tmp_path):
    flags = ["--task", "rest", "--fixed-length", 4, "--subjects", "00", "--measures", "coh"]
    flags += ["--n-communities", 2, "--jobs", 1, "--exclude", "Cz,Pz,Fz,C3", "--n-networks", 2]
    code, text = cli("cohort", bids, "--out", tmp_path, *flags)
    assert code == 1 and "could not be done for the group" in text


@pytest.mark.usefixtures("no_figures")
def test_a_real_study_has_19_nodes(shared, tmp_path):
    options = {"task": "rest,math", "subjects": "12,31", "fixed_length": 4, "n_jobs": 1}
    cohort = analyze_cohort(shared / "eegmat", tmp_path, **options)
    assert len(cohort.ch_names) == 19 and "cannot fall below" in cohort.verdict[2]
    assert set(read_analysis(tmp_path / "subjects" / "sub-31").conditions) == {"rest", "math"}
