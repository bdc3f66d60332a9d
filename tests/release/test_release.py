"""What a release offered stays. Its files here hold simulated data; never write them again."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy

import eegcpgm
from eegcpgm.cohort.areas import source_areas
from eegcpgm.io.results import is_intact, read_summary
from eegcpgm.viz.style import offscreen
from tests.factories import PLANTED
from tests.release import outputs, surface

HERE = Path(__file__).parent
RELEASES = {path.stem: json.loads(path.read_text("utf-8")) for path in sorted(HERE.glob("*.json"))}
FORMAT_1 = HERE / "format_1"
SUBJECTS = sorted([*HERE.glob("format_*/subject"), *HERE.glob("format_*/cohort/subjects/*")])


def holds(new, old):
    """Tell whether JSON has all that `old` has; it may have further keys."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == (pytest.approx(old) if isinstance(old, float) else old)


def pinning(part):
    """Run a test for each release that pinned `part`."""
    pins = {release: pinned[part] for release, pinned in RELEASES.items() if part in pinned}
    return pytest.mark.parametrize("pinned", pins.values(), ids=pins)


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    outputs.run_commands(folder := tmp_path_factory.mktemp("commands"))
    return folder


@pinning("names")
def test_names_keep_their_parameters_in_order(pinned):
    now = surface.names()
    for name, old in pinned.items():
        assert name in now
        if old is not None:
            positional = [parameter for parameter in old if not parameter.startswith("*")]
            assert now[name][: len(positional)] == positional, name
            assert set(old) <= set(now[name]), name
            assert all("=" in added for added in set(now[name]) - set(old)), name


@pinning("flags")
def test_commands_keep_their_flags(pinned):
    now = surface.flags()
    for command, old in pinned.items():
        assert set(old) <= set(now[command]), command


@pinning("attributes")
def test_results_keep_their_attributes(pinned, written):
    now = outputs.attributes(written)
    for kind, old in pinned.items():
        assert set(old) <= set(now[kind]), kind


@pinning("files")
def test_commands_keep_writing_their_files(pinned, written):
    now = outputs.files(written)
    for command, old in pinned.items():
        assert set(old) <= set(now[command]), command


@pinning("fields")
def test_tables_keep_their_columns_and_summaries_their_keys(pinned, written):
    now = outputs.fields(written)
    for name, old in pinned.items():
        assert set(old) <= set(now[name]), name


@pinning("cpgm")
@pytest.mark.skipif(
    np.lib.NumpyVersion(scipy.__version__) < "1.16.0",
    reason="the older COBYLA fits MNE's sphere model otherwise, so the simulated input differs",
)
def test_cpgm_keeps_its_labels_and_p_values(pinned):
    def text(labels):
        return "".join(map(str, labels))

    raw, _ = eegcpgm.datasets.simulate_session(8, random_state=3)
    analysis = eegcpgm.analyze(eegcpgm.make_epochs(raw, ["rest", "right"]))
    rest = eegcpgm.make_epochs(raw, ["rest"])
    rest.events[:, 2], rest.event_id = [1, 2, 2, 1, 2, 1, 1, 2], {"a": 1, "b": 2}
    assert pinned == {
        "labels": list(map(text, analysis.labels)),
        "representative": analysis.representative,
        "consensus": {name: text(labels) for name, labels in analysis.consensus.items()},
        "p_value": eegcpgm.compare_conditions(analysis, "rest", "right").p_value,
        "null_p_value": eegcpgm.compare_conditions(eegcpgm.analyze(rest), "a", "b").p_value,
    }


@pytest.mark.parametrize("folder", SUBJECTS, ids=lambda path: path.relative_to(HERE).as_posix())
def test_a_subject_opens_whole(folder, tmp_path):
    """Saving it again must give back every value, array and table."""
    eegcpgm.read_analysis(folder).save(tmp_path)
    old = read_summary(folder)
    del old["files"], old["format_version"]
    assert holds(read_summary(tmp_path), old)
    with np.load(folder / "analysis.npz") as before, np.load(tmp_path / "analysis.npz") as after:
        for name in before:
            np.testing.assert_array_equal(after[name], before[name], name)
    for name in ("communities.tsv", "trials.tsv"):
        table = pd.read_csv(folder / name, sep="\t")
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / name, sep="\t")[list(table)], table)


@pytest.mark.usefixtures("no_figures")
def test_a_subject_of_format_1_can_be_worked_on(tmp_path):
    analysis = eegcpgm.read_analysis(FORMAT_1 / "subject")
    assert analysis.conditions.tolist() == ["rest", "task"] * 4
    for result in (analysis, analysis.recluster(3)):
        assert len(set(zip(result.consensus["task"], PLANTED["task"], strict=True))) == 3
    assert analysis.confidence.shape == (8, 18) and analysis.parameters["n_communities"] == "auto"
    test = eegcpgm.compare_conditions(analysis, "rest", "task")
    assert test.p_value < 0.05 and test.lagged_p_value is None and test.zero_lag_p_value is None
    assert analysis.mixing_nmi == analysis.lag_p_value == {"rest": None, "task": None}
    report = eegcpgm.write_report(analysis, tmp_path).read_text(encoding="utf-8")
    assert "saved without its spectra" in report
    assert np.all(analysis.symmetry[::2] > 0.99)
    assert analysis.to_data_frame()["original_index"].isna().all()


@pytest.mark.parametrize("kind", ["cohort", "graph"])
def test_a_cohort_and_a_graph_of_format_1_open_whole(kind):
    summary = read_summary(FORMAT_1 / kind)
    assert summary == json.loads((FORMAT_1 / kind / "summary.json").read_text(encoding="utf-8"))
    assert summary["kind"] == kind and len(summary["files"]) >= 3
    assert all(is_intact(FORMAT_1 / kind, summary, name) for name in summary["files"])


def test_a_cohort_of_format_1_opens_in_python():
    cohort = eegcpgm.read_cohort(FORMAT_1 / "cohort")
    assert cohort.summary == read_summary(FORMAT_1 / "cohort") and cohort.subjects == ["01", "02"]
    assert cohort.comparisons[0]["p_value"] == 0.25 and cohort.nodes.empty and cohort.tests.empty
    assert len(cohort.communities) == 2 * 2 * 18 and cohort.conditions["subject"][0] == "01"
    with offscreen():
        assert len(cohort.plot_topomap().axes) == 2


def test_networks_and_a_cohort_of_format_2_open_whole(tmp_path):
    folder = HERE / "format_2" / "networks"
    eegcpgm.read_networks(folder).save(tmp_path)
    old = read_summary(folder, "networks.json")
    del old["files"], old["format_version"]
    assert holds(read_summary(tmp_path, "networks.json"), old)
    assert (tmp_path / "regions.tsv").read_bytes() == (folder / "regions.tsv").read_bytes()

    cohort = eegcpgm.read_cohort(folder := HERE / "format_2" / "cohort")
    for name, table in {"tests": cohort.places, "nodes": cohort.nodes}.items():
        saved = pd.read_csv(folder / f"{name}.tsv", sep="\t", dtype={"subject": str})
        pd.testing.assert_frame_equal(table, saved, atol=1e-6)
    assert len(cohort.between_subjects) == 3


def test_networks_and_a_cohort_of_format_3_open_whole(tmp_path):
    networks = eegcpgm.read_networks(folder := HERE / "format_3" / "subject")
    networks.save(tmp_path)
    old = read_summary(folder, "networks.json")
    del old["files"], old["format_version"]
    assert holds(read_summary(tmp_path, "networks.json"), old)
    assert old["notes"]["delays"]["pattern"] == "ramp" and networks.n_networks["rest"] > 0
    with np.load(folder / "networks.npz") as before, np.load(tmp_path / "networks.npz") as after:
        for name in before:
            np.testing.assert_array_equal(after[name], before[name], name)

    cohort = eegcpgm.read_cohort(folder := HERE / "format_3" / "cohort")
    for name, table in {"tests": cohort.places, "nodes": cohort.nodes}.items():
        saved = pd.read_csv(folder / f"{name}.tsv", sep="\t", dtype={"subject": str})
        pd.testing.assert_frame_equal(table, saved, atol=1e-6)
    with offscreen():
        assert cohort.plot_rhythms().axes


def test_communities_and_a_cohort_of_format_4_open_whole(tmp_path):
    found = eegcpgm.read_communities(folder := HERE / "format_4" / "subject")
    found.save(tmp_path)
    for name in ("links.tsv", "components.tsv", "component_tests.tsv"):
        assert (tmp_path / name).read_bytes() == (folder / name).read_bytes()
    assert len(found.links) and set(found.networks.components["band"]) == {"8-13", "14-30"}

    cohort = eegcpgm.read_cohort(folder := HERE / "format_4" / "cohort")
    for name in ("measures", "links", "findings"):
        assert len(getattr(cohort, name)) == len(pd.read_csv(folder / f"{name}.tsv", sep="\t")) > 0


@pytest.mark.parametrize("name", ["format_2/networks", "format_3/subject"])
def test_networks_keep_the_sources_that_they_were_saved_with(name):
    networks = eegcpgm.read_networks(HERE / name)
    condition = max(networks.n_networks, key=networks.n_networks.get)
    assert len(networks._sources.points) == 1216
    drawn = {int(label.name[8]) for label in networks.to_labels(condition)}
    assert drawn == set(networks.reliability[condition])
    with offscreen():
        assert networks.plot_cortex().axes[0].images


def test_a_cohort_of_format_3_draws_its_own_areas():
    cohort = eegcpgm.read_cohort(HERE / "format_3" / "cohort")
    assert cohort.summary["cortex"]["areas"] == source_areas()[0]
    with offscreen():
        assert cohort.plot_changes(cortex=True).axes[0].images
