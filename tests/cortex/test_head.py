import re

import mne
import numpy as np
import pytest
from joblib import Parallel, delayed
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist, pdist
from scipy.spatial.transform import Rotation

from eegcpgm import DataWarning
from eegcpgm._notes import Notes
from eegcpgm.cortex import head as module
from eegcpgm.cortex.atlas import atlas_names, describe_regions
from eegcpgm.cortex.cap import fit_cap, warn_of_coverage
from eegcpgm.datasets import fsaverage, simulate_session
from eegcpgm.datasets.simulated_networks import CAP
from eegcpgm.io.recordings.positions import find_positions, template_positions
from tests.scenarios import CAP_19

POSITIONS = template_positions(CAP)
ON_SCALP = fsaverage.on_scalp(fsaverage.from_head_frame(POSITIONS))


def test_regions_are_compact_of_like_size_and_mirrored():
    sources = module.template_sources()
    sizes, centres = np.bincount(sources.regions), sources.centres
    assert len(sizes) == 100 and sizes.max() <= 4 * sizes.min()
    assert max(pdist(sources.points[sources.regions == k]).max() for k in range(100)) < 0.05
    assert (centres[:50, 0] < 0).all() and (centres[50:, 0] > 0).all()
    assert_allclose(centres[:50] * [-1, 1, 1], centres[50:], atol=0.012)


def test_every_source_lies_in_an_area_of_the_atlas():
    sources, areas = module.template_sources(), fsaverage.desikan_killiany()
    vertices = KDTree(fsaverage.cortex().points).query(sources.points)[1]
    assert len(vertices) == 1154 and "unknown" not in areas[vertices]
    assert len(set(atlas_names(sources.points))) == 68
    assert ((module.vertex_regions(sources) < 0) == (areas == "unknown")).all()


def test_known_landmarks_are_placed_in_words():
    landmarks = {  # MNI coordinates in millimetres
        "left precentral": (-36, -14, 62),
        "left postcentral": (-46, -26, 56),
        "right inferior parietal": (42, -70, 38),
        "left middle temporal": (-60, -28, -12),
        "right lateral occipital": (24, -96, 2),
        "left superior frontal": (-10, 36, 46),
        "right precuneus": (8, -58, 44),
    }
    assert atlas_names(np.array([*landmarks.values()]) / 1000) == [*landmarks]
    assert len(set(atlas_names(fsaverage.cortex().points))) == 68
    electrodes, sources = ON_SCALP[[CAP.index(name) for name in CAP_19]], module.template_sources()
    hand = np.linalg.norm(sources.centres - [-0.04, -0.02, 0.056], axis=1).argmin()
    assert re.fullmatch(
        "left (pre|post)central, near C3", describe_regions(sources, electrodes, CAP_19)[hand]
    )


@pytest.mark.parametrize("montage", ["spherical_1005", "easycap-M1", "fsaverage_1005", "biosemi64"])
def test_any_template_lands_near_the_same_places(montage):
    names = CAP_19
    positions = find_positions(mne.create_info(names, 100, "eeg"), montage)
    errors = fit_cap(names, positions, Notes()) - ON_SCALP[[CAP.index(name) for name in names]]
    assert np.median(np.linalg.norm(errors, axis=1)) < 0.015


def test_measured_positions_are_scaled_and_otherwise_trusted():
    turned = Rotation.from_euler("z", 8, degrees=True).apply(POSITIONS)
    small, large = (fit_cap(CAP, scale * turned, Notes()) for scale in (0.85, 1.1))
    assert_allclose(small, large, atol=1e-4)
    assert_allclose(small, fsaverage.on_scalp(fsaverage.from_head_frame(turned)), atol=0.002)
    with pytest.warns(DataWarning, match="turned to fit the names"):
        mended = fit_cap(CAP, Rotation.from_euler("x", 35, degrees=True).apply(POSITIONS), Notes())
    assert_allclose(mended, ON_SCALP, atol=0.003)


def test_an_ideal_cap_with_unknown_names_covers_the_scalp():
    names = mne.channels.make_standard_montage("biosemi128").ch_names
    positions = find_positions(mne.create_info(names, 100, "eeg"), "biosemi128")
    electrodes = fit_cap(names, positions, Notes())
    assert (
        cdist(ON_SCALP[[CAP.index(name) for name in CAP_19]], electrodes).min(axis=1).max() < 0.03
    )


def test_coverage():
    names = simulate_session(1)[0].ch_names  # dataset 1's cap
    warn_of_coverage(fit_cap(names, template_positions(names), notes := Notes()), notes)
    assert notes.messages == []
    with pytest.warns(DataWarning, match="only part of the head: none is near .*'O1'"):
        warn_of_coverage(ON_SCALP[POSITIONS[:, 1] > 0], Notes())
    with pytest.warns(DataWarning, match="With 19 electrodes"):
        warn_of_coverage(ON_SCALP[[CAP.index(name) for name in CAP_19]], Notes())


@pytest.fixture
def builds(monkeypatch, tmp_path):
    """Count the lead fields that are computed, with a quick stand-in, in an empty cache."""
    calls = []

    def lead_field(electrodes, points):
        calls.append(1)
        return electrodes[:, None] * points

    monkeypatch.setenv("EEGCPGM_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(fsaverage, "lead_field", lead_field)
    monkeypatch.setattr(module, "_cached_gain", module._cached_gain.__wrapped__)
    return calls


def gain(order=slice(None)):
    return module.template_head(np.array(CAP)[order].tolist(), POSITIONS[order], Notes()).gain


def test_a_head_is_built_once_for_any_order_and_again_if_damaged(builds, tmp_path):
    first = gain()
    assert_allclose(gain(slice(None, None, -1))[::-1], first)
    assert len(builds) == 1
    [file] = (tmp_path / "cache").iterdir()
    whole = file.read_bytes()
    for damaged in (b"", whole[:5000], whole[:5000] + b"x" * 8 + whole[5008:]):
        file.write_bytes(damaged)
        assert_array_equal(gain(), first)
    assert len(builds) == 4


def test_workers_share_a_cache_and_need_none(builds, tmp_path):
    gains = Parallel(4, prefer="threads")(delayed(gain)() for _ in range(4))
    assert [path.suffix for path in (tmp_path / "cache").iterdir()] == [".npz"]
    with pytest.MonkeyPatch.context() as patch:
        (tmp_path / "file").touch()
        patch.setenv("EEGCPGM_CACHE", str(tmp_path / "file" / "cache"))
        assert all(np.array_equal(gain(), each) for each in gains)


def test_the_cortex_is_the_one_that_nilearn_gives():
    from nilearn.datasets import load_fsaverage

    meshes, brain = load_fsaverage("fsaverage5"), fsaverage.cortex()
    for name, points in (("white_matter", brain.points), ("inflated", brain.inflated)):
        assert_allclose(
            1000 * points[brain.is_right], meshes[name].parts["right"].coordinates, 1e-6
        )


def test_a_conductor_from_the_cache_gives_the_lead_field_of_one_just_solved(tmp_path, monkeypatch):
    monkeypatch.setenv("EEGCPGM_CACHE", str(tmp_path))
    monkeypatch.setattr(fsaverage, "_N_RAYS", 42)  # a coarser mesh is solved at once
    monkeypatch.setattr(fsaverage, "_conductor", fsaverage._conductor.__wrapped__)
    solve, solved = mne.make_bem_solution, []
    monkeypatch.setattr(
        mne, "make_bem_solution", lambda *a, **k: solved.append(solve(*a, **k)) or solved[-1]
    )
    arguments = ON_SCALP[:5], np.array([[0.02, 0, 0.04]])
    first, again = fsaverage.lead_field(*arguments), fsaverage.lead_field(*arguments)
    assert len(solved) == 1
    assert not np.allclose(fsaverage.lead_field(*arguments, 0.015), first) and len(solved) == 2
    monkeypatch.setattr(fsaverage, "_conductor", lambda _: solved[0])
    assert_array_equal([first, again], [fsaverage.lead_field(*arguments)] * 2)
