"""A study's tables of measures and links, their tests, and the group's communities."""

import mne
import numpy as np
import pandas as pd
import pytest

from eegcpgm import analyze_cohort, read_cohort
from eegcpgm._notes import Notes
from eegcpgm.cohort.cells import compare_cells
from eegcpgm.cohort.graph import LINK_COLUMNS, group_communities
from eegcpgm.cohort.participants import Participants
from eegcpgm.cortex.atlas import AREAS
from eegcpgm.datasets import simulate_networks
from eegcpgm.viz.style import offscreen
from tests.planted import noise, rhythm
from tests.scenarios import CAP_19, CAP_32


def save(recording, root, subject, suffix="eeg"):
    (folder := root / f"sub-{subject}" / "eeg").mkdir(parents=True)
    recording.save(folder / f"sub-{subject}_task-rest_{suffix}.fif", verbose="error")


@pytest.mark.filterwarnings("ignore::eegcpgm.DataWarning")
def test_a_resting_study_ends_in_its_table_and_finds_less_relative_alpha(tmp_path):
    rng, info = np.random.default_rng(0), mne.create_info(CAP_19[-8:], 128, "eeg")
    for k in range(20):
        shape = (8, 128 * (8 if k == 0 else 24))
        data = noise(rng, shape, 128, lambda f: np.maximum(f, 1) ** -0.6) + (
            0.4 if k % 2 else 1
        ) * rhythm(rng, shape, width=1)
        save(
            mne.io.RawArray(1e-5 * rng.lognormal() * data, info, verbose="error"),
            tmp_path / "bids",
            f"{k:02}",
        )
    rows = "".join(f"sub-{k:02}\t{'ill' if k % 2 else 'well'}\t{20 + k}\tx\n" for k in range(20))
    (tmp_path / "bids" / "participants.tsv").write_text("participant_id\tgroup\tage\tband\n" + rows)
    options = {
        "fixed_length": 4,
        "conditions": "rest",
        "bands": "theta,alpha",
        "n_communities": 2,
        "density": 0.3,
        "measures": "coh",
    }
    cohort = analyze_cohort(
        tmp_path / "bids", tmp_path, by="group", n_jobs=1, figures="none", **options
    )

    table = pd.read_csv(tmp_path / "measures.tsv", sep="\t")
    assert (
        list(table)[:3] == ["participant_id", "condition", "space"] and len(table) == 20 * 8 * 2 * 6
    )
    assert list(table)[-3:] == ["group", "age", "participant_band"] and set(table["condition"]) == {
        "rest"
    }
    assert table.query("participant_id == 'sub-00' and band == '8-13'")["value"].notna().all()
    alpha = (
        table.query("measure == 'relative_power' and band == '8-13'")
        .groupby(["place", "group"])["value"]
        .mean()
    )
    row = cohort.findings.query("measure == 'relative_power' and band == '8-13'").iloc[0]
    assert (row["first"], row["second"], row["verdict"]) == ("ill", "well", "shown")
    assert row["effect"] == pytest.approx(
        alpha[row["place"], "well"] - alpha[row["place"], "ill"], abs=1e-5
    )
    assert "8-13 Hz relative power at" in cohort.summary["opening"][0]


@pytest.mark.filterwarnings("ignore::eegcpgm.DataWarning")
@pytest.mark.parametrize(("n_channels", "lowpass"), [(2, None), (4, 25)])
def test_a_tiny_cap_gets_its_measures_and_unlike_filters_are_named(n_channels, lowpass, tmp_path):
    rng, info = np.random.default_rng(0), mne.create_info(CAP_19[-n_channels:], 128, "eeg")
    for k in range(6):
        data = noise(rng, (n_channels, 1024), 128, lambda f: np.maximum(f, 1) ** -0.6)
        raw = mne.io.RawArray(1e-5 * data, info, verbose="error")
        save(raw.filter(None, lowpass, verbose="error") if k == 4 else raw, tmp_path / "bids", k)
    rows = "".join(f"sub-{k}\t{'ab'[k % 2]}\n" for k in range(6))
    (tmp_path / "bids" / "participants.tsv").write_text("participant_id\tgroup\n" + rows)
    options = {"fixed_length": 4, "conditions": "rest", "figures": "none", "n_jobs": 1}
    cohort = analyze_cohort(tmp_path / "bids", tmp_path, by="group", **options)
    assert cohort.measures.query("measure == 'relative_power'")["value"].count() == 6 * n_channels
    said = [text for text in cohort.summary["messages"] if "not comparable" in text]
    flagged = cohort.findings[cohort.findings["caveats"].str.contains("Filters left", na=False)]
    assert ["in '4' than" in text for text in said] == ([True] if lowpass else [])
    assert set(flagged["measure"]) == ({"relative_power", "exponent"} if lowpass else set())


@pytest.mark.parametrize(("by", "effect"), [(None, -3), ("ab", -3), ("abc", 6), ([0.0, 2.0], -1.5)])
def test_a_cell_has_its_planted_effect_in_the_subjects_who_have_it(by, effect):
    rng, rows = np.random.default_rng(0), []
    for k, condition, place in np.ndindex(24, 2, 3):
        fall = 3 * (k % len(by) if by else 1) * (condition == 1 and place == 2)
        value = 10 ** ((rng.normal(0, 0.05) - fall) / 10)
        rows.append((str(k), "xy"[condition], "cortex", AREAS[place], "8-13", "power", value))
    table = pd.DataFrame(
        rows[: -4 * 6],
        columns=["subject", "condition", "space", "place", "band", "measure", "value"],
    )
    table = table.drop(index=[2, 5])  # the first subject lacks the third area
    column = {str(k): by[k % len(by)] for k in range(24)} if by else None
    *_, last = compare_cells(
        table, [("x", "y")], by and Participants({"group": column}, set(column)), 199, 0, Notes()
    )
    assert last.design.conditions == ["x", "y"] and last.table["sample"].tolist()[1:] == [
        "20 subjects",
        "19 subjects",
    ]
    assert (
        last.table["effect"][2] == pytest.approx(effect, abs=0.1)
        and last.table["p_value"][2] < 0.01
    )


@pytest.mark.parametrize("within", [0, 0.12])
def test_the_groups_communities_come_from_subjects_who_each_lack_areas(within):
    rng, rows, labels = np.random.default_rng(0), [], np.arange(12) // 4
    for subject in range(14):
        areas, level = np.sort(rng.choice(12, 8, replace=False)), rng.uniform(0.05, 0.3)
        for a, b in areas[np.column_stack(np.triu_indices(8, 1))]:
            value = level + within * (labels[a] == labels[b]) + rng.normal(0, 0.06)
            rows.append((subject, "rest", "8-13", "amplitude", AREAS[a], AREAS[b], value))
    nodes, p_value = group_communities(pd.DataFrame(rows, columns=["subject", *LINK_COLUMNS]), 0)
    assert (p_value < 0.005) if within else (p_value > 0.05)
    assert (
        not within
        or nodes["community"].nunique()
        == len(set(zip(nodes["community"], labels, strict=True)))
        == 3
    )


@pytest.mark.filterwarnings("ignore::eegcpgm.DataWarning")
def test_a_study_in_the_cortex_has_links_between_areas_and_a_course_around_the_cue(tmp_path):
    epochs, _ = simulate_networks(
        (0, 60), 2, n_patches=2, change="amplitude", coupling=0, bursts=2, onset=1, ch_names=CAP_32
    )
    for k in range(3):
        save(epochs[k::3].shift_time(-1), tmp_path / "bids", k, "epo")
    options = {"bands": "alpha", "measures": "coh", "figures": "none", "n_permutations": 99}
    analyze_cohort(tmp_path / "bids", tmp_path, cortex=True, n_jobs=1, **options)
    cohort = read_cohort(tmp_path)
    links = cohort.links
    assert (
        set(links["participant_id"]) == {"sub-0", "sub-1", "sub-2"}
        and (links["source"] != links["target"]).all()
    )
    assert {*links["source"], *links["target"]} < set(AREAS) and links["value"].ne(0).all()
    fall = cohort.findings.query("first == 'baseline'").sort_values("effect").iloc[0]
    course = cohort.courses[cohort.courses["area"] == fall["place"]]
    assert fall["effect"] < -1 and fall["verdict"] == "cannot be shown"  # with three subjects
    assert course.query("0.4 < time < 2.6")["value"].mean() == pytest.approx(
        fall["effect"], abs=0.3
    )
    with offscreen():
        assert cohort.plot_courses(fall["place"]).axes[0].get_ylabel() == "dB from the baseline"
        assert len(cohort.plot_communities().axes) == 3
