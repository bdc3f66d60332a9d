"""Epochs that users have made themselves: their annotations, event codes and metadata."""

import json

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from eegcpgm import (
    CommunityFeatures,
    DataWarning,
    NetworkFeatures,
    make_epochs,
    read_analysis,
    read_recording,
)
from eegcpgm.preprocessing.runs import align_runs
from eegcpgm.preprocessing.unfiltered import with_all_frequencies
from tests.factories import NAMES, bare_epochs, notes_of, planted_analysis, planted_raw

BOTH = ["rest", "task"]
REASONS = {12: "overlaps BAD_muscle", 27: "crosses a boundary", 42: "overlaps bad blink"}


def own_epochs(raw, **options):
    """Cut trials as MNE does when it is told to ignore the annotations."""
    codes = {"rest": 1, "task": 2}
    events, _ = mne.events_from_annotations(raw, codes, verbose="error")
    options = {"tmin": 0, "tmax": 4 - 1 / raw.info["sfreq"], "preload": True} | options
    return mne.Epochs(
        raw, events, codes, baseline=None, reject_by_annotation=False, verbose="error", **options
    )


def annotated(raw):
    """Spoil three trials. The other annotations only touch a trial, or mean no harm."""
    raw.annotations.append(
        [15.5, 29, 43, 21, 32, 48],
        [0.2, 0, 0, 1, 0, 1],
        ["BAD_muscle", "boundary", "bad blink", "BAD_gap", "EDGE boundary", "badminton"],
    )
    return raw


def reasons(dropped):
    return {trial["onset"]: trial["reason"] for trial in dropped}


@pytest.mark.parametrize("how", ["plain", "lazy", "cropped", "resampled", "saved"])
def test_annotations_drop_the_trials_that_they_drop_from_a_raw(how, tmp_path):
    raw = annotated(planted_raw(sfreq=200.0))
    epochs = own_epochs(raw.crop(1) if how == "cropped" else raw, preload=how != "lazy")
    if how == "resampled":
        epochs.resample(80)
    if how == "saved":
        epochs.save(tmp_path / "a-epo.fif", verbose="error")
        epochs = mne.read_epochs(tmp_path / "a-epo.fif", verbose="error")
    with pytest.warns(DataWarning, match="Dropped 3 of the trials.*overlaps BAD_muscle: 1"):
        made, analysis = make_epochs(epochs), planted_analysis(epochs)
        from_raw = make_epochs(annotated(planted_raw()), BOTH)
    for notes in (notes_of(from_raw), notes_of(made), analysis.trials.notes.to_json()):
        assert reasons(notes["dropped_trials"]) == REASONS
    assert len(made) == len(analysis.labels) == 9 and len(epochs.events) == 12


def test_spoiled_epochs_take_no_part_in_measuring_the_delays():
    sources = np.random.default_rng(0).standard_normal((30, 8, 400))
    spread = np.exp(-np.abs(np.subtract.outer(range(8), range(8))) / 3)  # as the skull blurs
    epochs = bare_epochs(1e-5 * spread @ sources, names=NAMES[:8])
    epochs.apply_function(lambda x: np.roll(x, 1), picks="C3")
    without = epochs.copy().drop(3, verbose="error")
    epochs.set_annotations(mne.Annotations([31], [0.5], ["BAD_muscle"]))
    with pytest.warns(DataWarning, match="overlaps BAD_muscle: 1"):
        made, analysis = make_epochs(epochs), planted_analysis(epochs)
    assert notes_of(made)["delays"]["status"] == "found"
    assert_array_equal(made.get_data(), make_epochs(without).get_data())
    assert_array_equal(analysis.trials.pairs, planted_analysis(without).trials.pairs)


def test_only_the_chosen_part_and_conditions_count():
    raw = annotated(planted_raw())
    raw[:, 2900:] = raw.get_data(start=2900) + 1  # a step at the boundary, which must not ring
    with pytest.warns(DataWarning, match=r"Dropped 1 of the trials \(overlaps bad blink"):
        made = make_epochs(own_epochs(raw), BOTH, tmax=2)
    expected = make_epochs(own_epochs(raw, tmax=1.99), ["task"])[2].get_data()
    assert_allclose(made["task"][2].get_data(), expected, atol=1e-12)


def test_with_every_epoch_spoiled_the_error_counts_the_reasons():
    epochs = own_epochs(planted_raw()).set_annotations(mne.Annotations([0], [np.inf], ["BAD_all"]))
    for entry in (make_epochs, planted_analysis):
        with pytest.raises(ValueError, match=r"No trial .* is left \(overlaps BAD_all: 6"):
            entry(epochs)


@pytest.mark.parametrize("estimator", [CommunityFeatures, NetworkFeatures])
def test_estimators_keep_spoiled_epochs(estimator):
    assert len(estimator().fit_transform(own_epochs(annotated(planted_raw())))) == 12


def test_epochs_whose_code_has_no_name_are_dropped_and_counted():
    epochs = make_epochs(planted_raw(), BOTH)
    expected = planted_analysis(epochs[2:])
    epochs.events[:2, 2] = 7
    with pytest.warns(DataWarning, match="event_id has no name for its code 7: 2"):
        analysis, made = planted_analysis(epochs), make_epochs(epochs, BOTH)
    assert_array_equal(analysis.labels, expected.labels)
    assert reasons(notes_of(made)["dropped_trials"]).keys() == {2, 7} and len(made) == 10
    assert len(NetworkFeatures(bands=[(8, 13)]).fit_transform([epochs, epochs])) == 24

    unfiltered = with_all_frequencies(align_runs(epochs, None, None, respell=False), [(8, 13)])
    assert unfiltered.recordings[0].info["lowpass"] > 13
    assert unfiltered.recordings[0].event_id == epochs.event_id == {"rest": 1, "task": 2}

    epochs.event_id = {"other": 9}
    for entry in (make_epochs, planted_analysis):
        with pytest.raises(ValueError, match=r"names none of their event codes.*epochs.event_id ="):
            entry(epochs)


def test_every_table_has_the_original_index_and_onset(tmp_path):
    """Trials are lost from the second Raw by its annotations, and later by a NaN."""
    with pytest.warns(DataWarning, match="Dropped"):
        epochs = make_epochs([planted_raw(seed=1), annotated(planted_raw())], BOTH)
        epochs.get_data(copy=False)[15, 0, 0] = np.nan
        planted_analysis(epochs).save(tmp_path)
    lost = [14, 17, 20, 16]
    assert epochs.metadata["original_index"].tolist() == np.delete(range(24), lost[:3]).tolist()
    dropped = json.loads((tmp_path / "summary.json").read_text("utf-8"))["dropped"]["trials"]
    assert [trial["original_index"] for trial in dropped] == lost
    tables = [pd.read_csv(tmp_path / f"{name}.tsv", sep="\t") for name in ("trials", "communities")]
    for table in (*tables, read_analysis(tmp_path).to_data_frame()):
        assert table["original_index"].unique().tolist() == np.delete(range(24), lost).tolist()
        assert_array_equal(table["onset"], 2 + 5 * (table["original_index"] % 12))


def test_each_trial_knows_its_row_in_the_epochs_that_were_given():
    loud = planted_raw(seed=1)
    loud[:, 800:810] = 1.0
    first = own_epochs(annotated(planted_raw()))
    given = [first[:2], own_epochs(loud, preload=False, reject={"eeg": 0.01}), first]
    with pytest.warns(DataWarning):
        design = planted_analysis(given).trials
    rows = [(1, r) for r in range(12) if r != 1] + [(2, r) for r in range(12) if r not in (2, 5, 8)]
    assert design.given_rows == rows
    assert [t.original_index for t in design.origins] == [(0, 2, 14)[i] + row for i, row in rows]
    dropped = {t["original_index"]: t["reason"] for t in design.notes.dropped_trials}
    assert dropped.keys() == {0, 1, 16, 19, 22} and dropped[1] == "repeats another epoch"

    ours = planted_analysis(make_epochs(planted_raw(), BOTH)[4:]).trials
    assert ours.given_rows[0] == (0, 0) and ours.origins[0].original_index == 4


def own_table():
    return pd.DataFrame(
        {
            "rt": np.r_[np.nan, np.arange(11) / 10],
            "hand": pd.Categorical(["left", "right", "both"] * 4),
            "score": pd.array([None, *range(11)], "Int64"),
            "day": pd.date_range("2020-01-01", periods=12),
            7: True,
        }
    )


@pytest.mark.parametrize("preload", [True, False])
def test_own_metadata_follow_their_trials(preload):
    epochs = own_epochs(annotated(planted_raw()), metadata=own_table(), preload=preload)
    with pytest.warns(DataWarning, match="Dropped 1"):
        table = make_epochs(epochs, {"work": "task"}).metadata
    assert table["original_index"].tolist() == [1, 3, 7, 9, 11]
    expected = own_table().iloc[table["original_index"]].reset_index(drop=True)
    pd.testing.assert_frame_equal(table.iloc[:, 6:], expected)
    pd.testing.assert_frame_equal(epochs.metadata, own_table(), check_index_type=False)


def test_a_list_keeps_the_columns_that_any_of_its_epochs_have():
    given = [own_epochs(planted_raw(seed=1)), own_epochs(planted_raw(), metadata=own_table())]
    table = make_epochs(given).metadata
    assert_array_equal(table["rt"], np.r_[[np.nan] * 12, own_table()["rt"]])
    assert table["original_index"].tolist() == list(range(24))


def test_own_columns_with_our_names_are_renamed_and_ours_stay_true():
    own = pd.DataFrame({"condition": list("xyz") * 4, "run": np.repeat([5, 9], 6), "onset": 0.5})
    own = own.assign(duration=0.2, suspect=False, original_index=-1, given_run="taken")
    made = make_epochs(own_epochs(planted_raw(), metadata=own))
    table = made.metadata
    new = {name: f"given_{name}" for name in own.columns[:6]} | {"run": "given_given_run"}
    pd.testing.assert_frame_equal(table.iloc[:, 6:], own.rename(columns=new))
    assert any("'onset' is now 'given_onset'" in text for text in notes_of(made)["messages"])
    assert table["condition"].tolist() == BOTH * 6 and table["run"].tolist() == [0] * 6 + [1] * 6
    assert table["onset"].tolist() == list(range(2, 60, 5))
    assert table["original_index"].tolist() == list(range(12))


def test_columns_that_agree_with_ours_are_kept_once(tmp_path):
    own = pd.DataFrame({"condition": BOTH * 6, "run": 3, "onset": range(12, 70, 5), "duration": 4})
    first = make_epochs(own_epochs(planted_raw(), metadata=own.assign(rt=range(12))))
    assert list(first.metadata) == [*own, "suspect", "original_index", "rt"]
    first[3:].save(tmp_path / "a-epo.fif", verbose="error")
    again = make_epochs(read_recording(tmp_path / "a-epo.fif"))
    pd.testing.assert_frame_equal(again.metadata, first.metadata[3:].reset_index(drop=True))
    assert not any("metadata" in text for text in notes_of(again)["messages"])


def test_an_own_column_suspect_is_not_read_as_ours():
    own = pd.DataFrame({"condition": BOTH * 6, "run": 0, "onset": range(2, 60, 5), "duration": 4})
    epochs = own_epochs(planted_raw(), metadata=own.assign(suspect="no"))
    assert len(planted_analysis(epochs, clean=True).labels) == 12
