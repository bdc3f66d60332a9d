"""Which file is which condition, and what participants.tsv is told."""

import pytest

from eegcpgm import DataWarning
from eegcpgm._notes import Notes
from eegcpgm.cohort.participants import read_participants
from eegcpgm.cohort.sources import bids_subjects

SUBJECTS = [f"{number:02}" for number in range(1, 10)]


def conditions(root, files, names=None):
    for subject, entities in enumerate(files, 1):
        for entity in entities:
            session, other = (entity, "") if entity.startswith("ses") else ("", entity)
            folder = root / f"sub-{subject}" / session / "eeg"
            folder.mkdir(parents=True, exist_ok=True)
            parts = [f"sub-{subject}", session, "task-rest", other, "eeg.edf"]
            (folder / "_".join(filter(None, parts))).touch()
    cutting = {"conditions": names, "fixed_length": 4, "montage": None}
    return [subject.parts for subject in bids_subjects(root, [], [], cutting, None, Notes())[0]]


@pytest.mark.parametrize("pair", [("acq-EC", "acq-EO"), ("run-1", "run-2"), ("ses-1", "ses-2")])
def test_files_are_matched_by_entity(tmp_path, pair):
    files = [pair[1:], pair, pair[:1]]
    assert conditions(tmp_path, files) == [("run1",), ("run0", "run1"), ("run0",)]
    assert conditions(tmp_path, files, ["a", "b"]) == [("b",), ("a", "b"), ("a",)]
    assert conditions(tmp_path, files, ["pooled"]) == [()] * 3
    with pytest.raises(ValueError, match=f"one for each of '{pair[0]}', '{pair[1]}'"):
        conditions(tmp_path, files, ["a", "b", "c"])


def test_a_run_is_a_number_and_may_be_left_out(tmp_path):
    files = [["run-01", "run-02"], ["run-2"], [""]]
    assert conditions(tmp_path, files) == [("run0", "run1"), ("run1",), ("run0",)]


def test_labels_that_no_subjects_share(tmp_path):
    assert conditions(tmp_path / "one", [["ses-jan"], ["ses-feb"]]) == [(), ()]
    with pytest.warns(DataWarning, match="matched in order"):
        assert conditions(tmp_path / "two", [["ses-a", "ses-b"], ["ses-c", "ses-d"]]) == [(), ()]
    with pytest.raises(ValueError, match="cannot be matched"):
        conditions(tmp_path / "uneven", [["ses-a", "ses-b"], ["ses-c"]])


def model(root, header, row, by="group", covariates=()):
    lines = [header, *(row.format(n, n % 2, 1 + n % 3) for n in range(1, 10))]
    (root / "participants.tsv").write_text("\n".join(lines).replace(" ", "\t"))
    return read_participants(root, by, covariates, Notes()).model(SUBJECTS)


def test_subjects_with_no_row_are_named(tmp_path):
    with pytest.raises(ValueError, match=r"9 of 9 subjects have no row.*'sub-01'.*for 'sub-1'"):
        model(tmp_path, "participant_id group", "sub-{0} {1}")


@pytest.mark.parametrize("name", ["participant_id", "group"])
def test_a_column_that_is_there_twice(tmp_path, name):
    with pytest.raises(ValueError, match=f"the column '{name}' twice"):
        model(tmp_path, f"participant_id group {name}", "sub-0{0} {1} x{0}")
    same = "sub-0{0} {1} " + ("{1}" if name == "group" else "sub-0{0}")
    assert model(tmp_path, f"participant_id group {name}", same).subjects == SUBJECTS


def test_codes_that_may_be_groups_get_a_warning(tmp_path):
    table = "participant_id group site age", "sub-0{0} {1} {2} 2{0}"
    for by, covariates in (("site", ()), ("group", ["site"])):
        with pytest.warns(DataWarning, match="'site' holds only 1, 2, 3.*trend.*Levels"):
            model(tmp_path, *table, by, covariates)
    assert model(tmp_path, *table, "age", ["group"]).tested.shape == (9, 1)


def test_participants_in_latin_1_and_above_a_pipelines_output(tmp_path):
    (root := tmp_path / "derivatives" / "pipeline").mkdir(parents=True)
    rows = [f"sub-0{n}\t{['âgé', 'jeune'][n % 2]}" for n in range(1, 10)]
    table = "\n".join(["participant_id\tgroup", *rows])
    (tmp_path / "participants.tsv").write_text(table, "latin-1")
    (tmp_path / "participants.json").write_text('{"group": {"Description": "âge"}}', "latin-1")
    assert read_participants(root, "group", [], Notes()).model(SUBJECTS).values[1] == "âgé"


def chosen(root, endings, variant=()):
    """Give the files that are read of those with some endings, each of a subject's task."""
    for ending in endings:
        subject, _, rest = ending.rpartition("/")
        (folder := root / f"sub-{subject or 1}" / "eeg").mkdir(parents=True, exist_ok=True)
        (folder / f"sub-{subject or 1}_task-a_{rest}").touch()
    cutting = {"conditions": None, "fixed_length": None, "montage": None}
    subjects, _ = bids_subjects(root, [], [], cutting, None, Notes(), variant=variant)
    return [file.name.partition("task-a_")[2] for s in subjects for file in s.read.args[0]]


@pytest.mark.parametrize(
    ("first", "second", "parts"),
    [
        ("desc-filt_eeg.edf", "desc-preproc_eeg.edf", ["desc-filt", "desc-preproc"]),
        ("run-1_eeg.edf", "run-01_proc-ica_eeg.edf", ["proc-none", "proc-ica"]),
        ("run-1_eeg.set", "desc-joined_eeg.set", ["desc-none", "desc-joined"]),
        ("eeg.edf", "eeg.vhdr", [".edf", ".vhdr"]),
        ("eeg.edf", "desc-clean_eeg.fif", ["desc-none", "desc-clean"]),
        ("proc-a_epo.fif", "proc-a_raw.fif", ["epo", "raw"]),
    ],
)
def test_one_version_of_a_recording_must_be_chosen(tmp_path, first, second, parts):
    with pytest.raises(ValueError, match="versions of one recording") as refusal:
        chosen(tmp_path, [first, second])
    assert str(refusal.value).count("--variant") == 2
    for name, part in zip((first, second), parts, strict=True):
        assert name in str(refusal.value) and f"--variant {part}" in str(refusal.value)
        assert chosen(tmp_path, [], [part]) == [name]
    with pytest.raises(ValueError, match=f"--variant must be one of .*{parts[0]}"):
        chosen(tmp_path, [], ["desc-typo"])


def test_subjects_who_lack_the_chosen_version(tmp_path):
    files = ["desc-a_eeg.edf", "desc-a_eeg.set", "desc-b_eeg.edf", "2/desc-a_eeg.bdf"]
    assert chosen(tmp_path, files, ["desc-a", ".set"]) == ["desc-a_eeg.set", "desc-a_eeg.bdf"]
    with pytest.warns(DataWarning, match="no version with 'desc-b': 'sub-2_task-a_desc-a"):
        assert chosen(tmp_path, [], ["desc-b"]) == ["desc-b_eeg.edf"]


def test_runs_and_parts_are_no_versions_and_unlike_processing_is_named(tmp_path):
    files = ["run-1_desc-a_split-01_eeg.fif", "run-2_desc-b_eeg.fif"]
    with pytest.warns(DataWarning, match="not all processed alike"):
        assert chosen(tmp_path, [*files, "run-1_desc-a_split-02_eeg.fif"]) == files


def test_a_pipelines_clean_epochs_are_chosen_unless_the_recordings_are_there(tmp_path):
    files = ["epo.fif", "proc-ica_epo.fif", "run-01_proc-filt_raw.fif", "proc-clean_raw.fif"]
    files += ["proc-clean_epo.fif", "proc-ica+eog_ave.fif", "average/proc-clean_ave.fif"]
    assert chosen(tmp_path, files) == ["proc-clean_epo.fif"]
    assert chosen(tmp_path, [], ["proc-clean", "raw"]) == ["proc-clean_raw.fif"]
    assert chosen(tmp_path, ["run-01_eeg.edf"]) == ["run-01_eeg.edf"]
    assert chosen(tmp_path, [], ["proc-clean"]) == ["proc-clean_epo.fif"]


@pytest.mark.parametrize("entity", ["space-CapTrak", "res-128"])
def test_another_space_or_resolution_is_no_other_recording(tmp_path, entity):
    with pytest.raises(ValueError, match="versions of one recording"):
        chosen(tmp_path, ["eeg.edf", f"{entity}_eeg.edf"])
