"""Read BCI Competition IV dataset 1, in its MATLAB and text forms."""

import re
import tempfile
from pathlib import Path
from typing import Any

import mne
import numpy as np

from eegcpgm._checks import MAX_CHANNELS, check_limit, check_memory, check_option, quoted
from eegcpgm._notes import Notes
from eegcpgm.io.archives import archive_members, unzip
from eegcpgm.io.matlab import read_mat, strings
from eegcpgm.io.recordings.bciciv1_text import text_files
from eegcpgm.io.recordings.geometry import flatten, unflatten
from eegcpgm.io.recordings.positions import is_placed, set_positions, template_positions
from eegcpgm.io.text import check_file, reading

TRIAL_SECONDS = 4.0
LABELS_ARCHIVE = "true_labels.zip"
_ARTIFICIAL = "cde"
_PUBLISHED = re.compile(r"BCICIV_(?:calib|eval)_ds1([a-g])")
_VOLTS_PER_UNIT = 1e-7
_SLACK = 0.25  # seconds by which a cue may be early


def read_bciciv1(
    path: Path, content: dict[str, Any], rest: str, true_labels: Path | None, notes: Notes
) -> mne.io.RawArray:
    """Make a recording of a file's variables; `eegcpgm.read_recording` describes the options."""
    check_option("rest", rest, ("second", "all"))
    files = text_files(path)
    nfo = content.get("nfo")
    if "cnt" not in content or not isinstance(nfo, dict) or not {"fs", "clab"} <= set(nfo):
        raise ValueError(
            f"{path} is not a recording in the layout of BCI Competition IV dataset 1: it needs "
            f"cnt, and nfo with fs and clab, but holds {quoted(content) or 'nothing'}. Nor is it "
            "FieldTrip's. Save other data from EEGLAB as .set, or export them as EDF or CSV."
        )
    mrk = content["mrk"] if isinstance(content.get("mrk"), dict) else {}
    # Competition III keeps the classes' names in mrk.
    names, classes = strings(nfo["clab"]), strings(nfo.get("classes", mrk.get("className", [])))
    rate = np.ravel(nfo["fs"])
    if rate.shape != (1,) or rate.dtype.kind not in "iuf" or not 0 < rate[0] < np.inf:
        raise ValueError(f"{path}: fs must be one sampling rate in Hz; found {nfo['fs']!r}.")
    if len(set(names)) < len(names):
        raise ValueError(f"{path}: clab names a channel twice. Give each its own name.")
    info = mne.create_info(names, float(rate[0]), "eeg")
    raw = mne.io.RawArray(_volts(content.pop("cnt"), len(names), path), info, verbose="error")
    set_positions(raw.info, names, _positions(names, nfo, path))

    if published := _PUBLISHED.search(path.name):
        notes.dataset = "bciciv1"
        if published[1] in _ARTIFICIAL:
            notes.warn(
                f"Subject {published[1]} of dataset 1 is artificial: the organisers generated "
                "c, d and e. The real subjects with a right hand are b and g."
            )
    if len(classes) != 2:
        raise ValueError(f"{path}: nfo.classes must name two classes; found {classes}.")
    if mrk and true_labels is None:
        raw.set_annotations(_cues(mrk, classes, rest, raw, notes, files[1] if files else path))
    else:
        labels = true_labels or _true_labels_beside(path)
        with tempfile.TemporaryDirectory() as folder:
            file = _unzipped(labels, _stem(path), Path(folder))
            raw.set_annotations(_periods(file, classes, raw, notes, _stem(path)))
        notes.add_inputs([labels])
    return raw


def _numbers(struct: dict[str, Any], key: str, path: Path) -> np.ndarray:
    try:
        return np.ravel(struct.get(key, [])).astype(float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path}: {key} must hold numbers; found {struct[key]!r:.40}.") from error


def _volts(cnt: object, n_channels: int, path: Path) -> np.ndarray:
    """Convert cnt, whichever way round it was saved, to (n_channels, n_times) volts."""
    cnt = np.asarray(cnt)
    if cnt.ndim != 2 or n_channels not in cnt.shape or cnt.dtype.kind not in "iuf":
        raise ValueError(
            f"{path}: cnt must hold numbers for the {n_channels} channels of clab; found "
            f"{cnt.dtype} of shape {cnt.shape}."
        )
    check_limit("channels", n_channels, MAX_CHANNELS)
    check_memory(str(path), cnt.size)
    by_channel = cnt.T if cnt.shape[1] == n_channels else cnt
    return np.multiply(by_channel, _VOLTS_PER_UNIT, dtype=float, order="C")


def _positions(names: list[str], nfo: dict[str, Any], path: Path) -> np.ndarray:
    """Use the file's flat positions, or the template's 3-D ones where the two agree."""
    template = template_positions(names)
    x, y = (_numbers(nfo, key, path) for key in ("xpos", "ypos"))
    # The published text files may repeat xpos as ypos.
    if not len(x) == len(y) == len(names) or not np.isfinite(x + y).all() or np.allclose(x, y):
        return template
    flat = np.column_stack([x, y])
    if is_placed(template).all():
        drawn = flatten(template)
        if np.corrcoef((drawn - drawn.mean(0)).ravel(), (flat - flat.mean(0)).ravel())[0, 1] > 0.98:
            return template
    return unflatten(flat / np.hypot(x, y).max())


def _cues(
    mrk: dict[str, Any], classes: list[str], rest: str, raw: mne.io.Raw, notes: Notes, path: Path
) -> mne.Annotations:
    """Annotate each cue's imagery, and the rest before it."""
    samples, y = (_numbers(mrk, key, path) for key in ("pos", "y"))
    if len(samples) != len(y) or not len(y):
        raise ValueError(f"{path}: mrk has {len(samples)} positions and {len(y)} classes.")
    if not np.all((samples >= 1) & (samples <= raw.n_times) & (samples % 1 == 0)):
        raise ValueError(
            f"{path}: cues must be whole sample numbers from 1 to {raw.n_times:,}, but run from "
            f"{samples.min():g} to {samples.max():g}. The signal may be cut short; copy it again."
        )
    known = ~np.isnan(y)
    codes = set(y[known].tolist())
    if not (codes <= {-1, 1} or codes <= {1, 2}) or codes == {1}:
        raise ValueError(
            f"{path}: classes must be coded -1 and 1, or 1 and 2; found {quoted(sorted(codes))}."
        )
    second = y == (2 if 2 in codes else 1)
    if not known.all():
        notes.warn(f"{path.name}: {(~known).sum()} cues have no class (NaN), and are left out.")
    cues = (samples - 1) / raw.info["sfreq"]
    rests = cues[second if rest == "second" else slice(None)] - TRIAL_SECONDS
    if (rests < 0).any():
        notes.warn(f"{path.name}: {(rests < 0).sum()} rest windows start before the recording.")
    rests = rests[rests >= 0]
    since_cue = rests[:, None] + TRIAL_SECONDS - cues
    if n_close := ((since_cue > _SLACK) & (since_cue < 2 * TRIAL_SECONDS - _SLACK)).any(1).sum():
        notes.warn(
            f"{path.name}: cues are under {2 * TRIAL_SECONDS:g} s apart, so {n_close} rest windows "
            "overlap the previous imagery. Start them later with --tmin, or leave rest out."
        )
    notes.preprocessing["rest"] = (
        f"the {TRIAL_SECONDS:g} s before each {repr(classes[1]) + ' ' if rest == 'second' else ''}"
        "cue, which follow the previous imagery and so hold its rebound"
    )
    onsets = np.concatenate([cues[known], rests])
    names = [classes[int(flag)] for flag in second[known]] + ["rest"] * len(rests)
    length = np.minimum(TRIAL_SECONDS, raw.n_times / raw.info["sfreq"] - onsets)
    return mne.Annotations(onsets, length, names)


def _stem(path: Path) -> str:
    """Name the recording, whatever its sampling rate and form."""
    return re.sub(r"(_1000Hz)?(_cnt|_nfo|_mrk|_true_y)?$", "", path.stem)


def _true_labels_beside(path: Path) -> Path:
    stem = _stem(path)
    expected = path.with_name(f"{stem}_1000Hz_true_y.mat")
    for candidate in (
        expected,
        path.with_name(f"{stem}_true_y.mat"),
        path.with_name(LABELS_ARCHIVE),
    ):
        if candidate.is_file():
            return candidate
    raise FileNotFoundError(
        f"{path} has no markers (mrk), as in an evaluation recording. Its true labels come "
        f"apart: get {expected.name} or {LABELS_ARCHIVE} from the competition's results page and "
        "put it beside the file, or name it with --true-labels. Or use the calibration file."
    )


def _unzipped(labels: Path, stem: str, folder: Path) -> Path:
    """Take a recording's labels out of their archive, if they are in one."""
    if labels.suffix.lower() != ".zip":
        return labels
    check_file(labels)
    with reading(labels):
        members = archive_members(labels)
    names = [f"{stem}_1000Hz_true_y.mat", f"{stem}_true_y.mat"]
    if not (held := [name for name in names if name in members]):
        raise FileNotFoundError(
            f"{labels} does not hold {names[0]}, but {quoted(members, 4)}. Give the recording its "
            "published name, or unzip its labels and name that file."
        )
    return unzip(labels, held[0], folder)


def _periods(
    path: Path, classes: list[str], raw: mne.io.Raw, notes: Notes, recording: str
) -> mne.Annotations:
    """Annotate the periods of an evaluation recording from its label for each sample."""
    if _stem(path) != recording and all(map(_PUBLISHED.fullmatch, (_stem(path), recording))):
        raise ValueError(f"{path} does not belong to {recording}. Give that recording's labels.")
    content = read_mat(path)
    arrays = [content["true_y"]] if "true_y" in content else list(content.values())
    y = np.ravel(arrays[0]) if len(arrays) == 1 else np.array([])
    if y.dtype.kind not in "iuf" or not y.size or not np.isin(y[~np.isnan(y)], (-1, 0, 1)).all():
        raise ValueError(f"{path} must hold true_y, with -1, 0, 1 or NaN for each sample.")
    seconds = raw.n_times / raw.info["sfreq"]
    rate = raw.info["sfreq"] if len(y) == raw.n_times else 1000
    lengths = f"labels {len(y) / rate:.0f} s, but the recording lasts {seconds:.0f} s"
    if len(y) / rate > seconds + 1 and _stem(path) == recording:
        # To judge by the files' sizes, subject a's 1000 Hz recording stops before its labels.
        notes.warn(f"{path.name} {lengths}. The labels past its end are left out.")
    elif abs(len(y) / rate - seconds) > 1:
        raise ValueError(f"{path} {lengths}. Give the labels of the same subject.")
    codes = np.nan_to_num(y[: round(seconds * rate)], nan=2).astype(int)
    edges = np.flatnonzero(np.diff(codes, prepend=3, append=3))
    scored = codes[edges[:-1]] != 2
    names = np.array([classes[0], "rest", classes[1]])[codes[edges[:-1][scored]] + 1]
    return mne.Annotations(edges[:-1][scored] / rate, np.diff(edges)[scored] / rate, names)
