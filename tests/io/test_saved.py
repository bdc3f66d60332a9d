import numpy as np
import pytest

from eegcpgm.io.saved import ANALYSIS, COHORT, NETWORKS, open_result, save_result


@pytest.mark.parametrize("kind", [ANALYSIS, NETWORKS, COHORT], ids=lambda kind: kind.name)
def test_every_kind_comes_back_and_damage_is_named(kind, tmp_path):
    with save_result(tmp_path, kind, {"n": 1}, {"a": np.arange(3)}) as folder:
        (folder / "t.tsv").write_text("name\n007\n")
    with open_result(tmp_path, kind) as saved:
        assert saved.summary["n"] == 1 and saved.arrays["a"].tolist() == [0, 1, 2]
        assert saved.table("t.tsv", ["name"])["name"].tolist() == ["007"]
    damaged = pytest.raises(ValueError, match=f"{kind.summary_file} in .* is damaged.*absent")
    with damaged, open_result(tmp_path, kind) as saved:
        saved.summary["absent"]
    (tmp_path / kind.arrays_file).write_bytes(b"")
    with pytest.raises(ValueError, match="npz is missing"), open_result(tmp_path, kind) as saved:
        saved.arrays["a"]


def test_another_kind_is_refused_by_name(tmp_path):
    with save_result(tmp_path, COHORT, {}):
        pass
    with (
        pytest.raises(ValueError, match="'cohort', not one subject's"),
        open_result(tmp_path, ANALYSIS),
    ):
        pass


def test_networks_do_not_remove_a_table_that_an_analysis_has_written_since(tmp_path):
    steps = [(NETWORKS, "findings"), (ANALYSIS, "findings"), (NETWORKS, "networks_findings")]
    for number, (kind, name) in enumerate(steps):
        with save_result(tmp_path, kind, {"n": number}) as folder:
            (folder / f"{name}.tsv").write_text(kind.name)
    assert (tmp_path / "findings.tsv").read_text() == ANALYSIS.name
