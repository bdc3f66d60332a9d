import json

import pandas as pd
import pytest
from numpy.testing import assert_equal

from eegcpgm import compare_conditions, read_analysis
from tests.factories import planted_analysis

PUBLIC = (
    "labels ch_names conditions runs n_communities representative consensus unlinked "
    "confidence layer_weights parameters messages nmi stability reliability "
    "distance_explained symmetry mixing_nmi lag_p_value twins"
)


@pytest.mark.parametrize(
    "options",
    [{}, {"method": "refined", "n_communities": "auto", "max_communities": 5, "density": 0.1}],
)
def test_results_come_back_whole(options, tmp_path):
    analysis = planted_analysis(**options)
    analysis.save(tmp_path / "first")
    loaded = read_analysis(tmp_path / "first")
    for name in PUBLIC.split():
        assert_equal(getattr(loaded, name), getattr(analysis, name), err_msg=name)
    assert_equal(loaded.recluster(4).labels, analysis.recluster(4).labels)
    assert loaded.recluster(4).mixing_nmi == analysis.recluster(4).mixing_nmi
    loaded.save(tmp_path / "second")
    for file in (tmp_path / "first").iterdir():
        assert file.read_bytes() == (tmp_path / "second" / file.name).read_bytes()


def test_the_files_hold_what_is_documented(tmp_path):
    analysis = planted_analysis()
    analysis.save(tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text(encoding="utf-8"))
    task, row = summary["conditions"]["task"], analysis.representative["task"]
    assert summary["format_version"] == 4 and (task["n_trials"], task["representative_trial"]) == (
        6,
        row,
    )
    assert task["communities"] == dict(zip(analysis.ch_names, analysis.labels[row], strict=True))
    assert (
        summary["comparisons"][0]["p_value"] == compare_conditions(analysis, "rest", "task").p_value
    )
    table = pd.read_csv(tmp_path / "communities.tsv", sep="\t")
    assert list(table) == ["condition", "trial", "channel", "community", "original_index", "onset"]
    pd.testing.assert_frame_equal(table, analysis.to_data_frame()[list(table)])
    trials = pd.read_csv(tmp_path / "trials.tsv", sep="\t")
    assert trials["onset"].tolist() == list(range(2, 60, 5))
    assert_equal(trials["size_C3"].to_numpy(), analysis.community_size("C3"))


def test_damaged_missing_and_newer_results_are_refused(tmp_path):
    with pytest.raises(FileNotFoundError, match="no finished result"):
        read_analysis(tmp_path)
    planted_analysis().save(tmp_path)
    arrays, summary = tmp_path / "analysis.npz", tmp_path / "summary.json"
    arrays.write_bytes(arrays.read_bytes()[:-9])
    with pytest.raises(ValueError, match=r"analysis\.npz is missing or damaged"):
        read_analysis(tmp_path)
    summary.write_text('{"format_version": 99}')
    with pytest.raises(ValueError, match="Upgrade eegcpgm"):
        read_analysis(tmp_path)
