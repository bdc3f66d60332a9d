from collections import Counter

import numpy as np
import pytest
from moabb.evaluations import WithinSessionEvaluation
from moabb.paradigms import LeftRightImagery, MotorImagery
from numpy.testing import assert_allclose
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from eegcpgm.datasets import BCICIV1
from tests.io.factories import make_session, write_bciciv1_eval, write_bciciv1_mat


@pytest.fixture
def folder(tmp_path):
    """Simulated files under the names of subjects a and g."""
    for letter, second in [("a", "foot"), ("g", "right")]:
        session = make_session(("left", second), n_cues=20)
        write_bciciv1_mat(tmp_path / "copy" / f"BCICIV_calib_ds1{letter}.mat", session)
    return tmp_path / "copy"


def test_description(folder):
    dataset = BCICIV1(folder)
    assert dataset.subject_list == [1, 2, 3, 4, 5, 6, 7]
    assert list(dataset.event_id) == ["left_hand", "right_hand", "feet"]
    assert dataset.data_path(7) == [folder / "BCICIV_calib_ds1g.mat"]
    raw = dataset.get_data([1])[1]["0train"]["0"]
    assert raw.annotations.count() == {"left_hand": 10, "feet": 10}


def test_trials_are_in_microvolts_and_start_at_the_cue(folder):
    X, y, _ = LeftRightImagery(fmin=1, fmax=45).get_data(BCICIV1(folder), [7])
    assert X.shape == (20, 9, 401)
    assert y.tolist() == ["left_hand", "right_hand"] * 10
    expected = make_session(n_cues=20).get_data(0, 1200, 1601)[0] * 1e6
    assert np.corrcoef(X[1, 0], expected)[0, 1] > 0.95
    assert_allclose(X[1, 0].std(), expected.std(), rtol=0.1)


@pytest.mark.parametrize("return_epochs", [False, True])
def test_a_foot_subject_never_gives_one_class(folder, return_epochs):
    with pytest.raises(ValueError, match=r"Subject 1 \(a\) imagined left_hand and feet"):
        LeftRightImagery().get_data(BCICIV1(folder), [7, 1], return_epochs)


def test_each_subject_has_its_own_classes_and_rest_is_optional(folder):
    _, y, meta = MotorImagery().get_data(BCICIV1(folder, subjects=[1, 7], rest=True))
    assert Counter(y[meta.subject == 1]) == {"left_hand": 10, "feet": 10, "rest": 10}
    assert Counter(y[meta.subject == 7]) == {"left_hand": 10, "right_hand": 10, "rest": 10}


def test_the_evaluation_session_keeps_periods_that_fill_a_trial(folder):
    write_bciciv1_eval(folder, "g", [(0, 2), (1, 5), (0, 2), (-1, 1.5), (0, 2), (-1, 4), (0, 2)])
    _, y, meta = LeftRightImagery().get_data(BCICIV1(folder, true_labels=folder), [7])
    assert y[meta.session == "1test"].tolist() == ["right_hand", "left_hand"]
    assert (meta.session == "0train").sum() == 20


@pytest.mark.filterwarnings("ignore:Creating a dataset without passing data")  # MOABB, on h5py
def test_within_session_evaluation_finds_the_planted_rhythm(folder, tmp_path):
    evaluation = WithinSessionEvaluation(
        paradigm=LeftRightImagery(),
        datasets=[BCICIV1(folder, subjects=[7])],
        hdf5_path=str(tmp_path / "results"),
        random_state=0,
    )
    power = FunctionTransformer(np.var, kw_args={"axis": 2})
    results = evaluation.process({"power": make_pipeline(power, LinearDiscriminantAnalysis())})
    assert results.score.tolist() == [1]


@pytest.mark.filterwarnings("ignore")  # MOABB's and mne-bids' own, on writing the cache
def test_moabbs_caches_tell_one_session_from_two(folder, tmp_path):
    write_bciciv1_eval(folder, "g", [(0, 2), (1, 5), (0, 2), (-1, 4), (0, 2)])
    cache = {"use": True, "save_array": True, "path": tmp_path / "cache"}
    datasets = BCICIV1(folder), BCICIV1(folder, true_labels=folder)
    for dataset, sessions in zip(datasets, [{"0train"}, {"0train", "1test"}], strict=True):
        meta = LeftRightImagery().get_data(dataset, [7], cache_config=cache)[2]
        assert set(meta.session) == sessions
    assert len(list(cache["path"].rglob("*.npy"))) == 3
    assert [dataset.code for dataset in datasets] == ["BCICIV1", "BCICIV1-Eval"]  # for the scores
