"""Small simulated recordings, and writers for the formats that they are read from."""

import mne
import numpy as np
from scipy.io import savemat

from eegcpgm.io.recordings.geometry import flatten
from eegcpgm.io.recordings.positions import is_placed, template_positions

NAMES = ["F3", "Fz", "F4", "C3", "Cz", "C4", "P3", "Pz", "P4"]


def make_raw(names=NAMES, seconds=4.0, sfreq=100.0, kinds="eeg", seed=0):
    """Noise of 10 µV, in the whole tenths of a microvolt that dataset 1 stores."""
    noise = np.random.default_rng(seed).normal(0, 100, (len(names), round(seconds * sfreq)))
    info = mne.create_info(list(names), sfreq, kinds)
    return mne.io.RawArray(noise.round() * 1e-7, info, verbose="error")


def make_session(classes=("left", "right"), n_cues=4, sfreq=100.0, names=NAMES, seed=0):
    """Alternating cues, 8 s apart from 4 s on. The second class adds 10 Hz to the first channel."""
    raw = make_raw(names, 8 * n_cues + 2, sfreq, seed=seed)
    active = (raw.times % 16 >= 12) * np.round(300 * np.sin(20 * np.pi * raw.times)) * 1e-7
    raw.apply_function(lambda signal: signal + active, picks=[0], verbose="error")
    cues = [classes[index % 2] for index in range(n_cues)]
    return raw.set_annotations(mne.Annotations(4 + 8 * np.arange(n_cues), 4, cues))


def bciciv1_content(raw):
    """The variables of a dataset 1 file, for a Raw with left, right or foot annotations."""
    markers, sfreq = raw.annotations, raw.info["sfreq"]
    classes = ["left", "foot" if "foot" in markers.description else "right"]
    cues = np.isin(markers.description, classes)
    positions = template_positions(raw.ch_names)
    flat = flatten(positions) if is_placed(positions).all() else np.empty((0, 2))
    return {
        "cnt": np.round(raw.get_data().T * 1e7).clip(-32768, 32767).astype(np.int16),
        "mrk": {
            "pos": np.round((markers.onset[cues] - raw.first_time) * sfreq) + 1,
            "y": np.where(markers.description[cues] == "left", -1.0, 1.0),
        },
        "nfo": {
            "fs": sfreq,
            "classes": np.array(classes, object),
            "clab": np.array(raw.ch_names, object),
            "xpos": flat[:, :1],
            "ypos": flat[:, 1:],
        },
    }


def write_bciciv1_mat(path, raw):
    """Save a Raw with left, right or foot annotations in dataset 1's layout."""
    path.parent.mkdir(parents=True, exist_ok=True)
    savemat(path, bciciv1_content(raw))
    return path


def write_bciciv1_text(stem, raw):
    """Save a Raw in dataset 1's text form; gives the signal, marker and info files."""
    content = bciciv1_content(raw)
    cnt, mrk, nfo = (stem.with_name(f"{stem.name}_{part}.txt") for part in ("cnt", "mrk", "nfo"))
    np.savetxt(cnt, content["cnt"], "%d", "\t")
    np.savetxt(mrk, np.column_stack(list(content["mrk"].values())), "%.7e", "\t")
    lines = [f"{key}: {', '.join(map(str, np.ravel(v)))}\n" for key, v in content["nfo"].items()]
    nfo.write_text("".join(lines))
    return cnt, mrk, nfo


def write_bciciv1_eval(folder, subject, periods, seconds=None):
    """Save an evaluation recording and its labels; `periods` holds (label, seconds) pairs."""
    labels = np.concatenate([np.full(round(1000 * length), y, float) for y, length in periods])
    content = bciciv1_content(make_raw(seconds=seconds or len(labels) / 1000))
    del content["mrk"]
    stem = f"BCICIV_eval_ds1{subject}"
    savemat(folder / f"{stem}.mat", content)
    savemat(folder / f"{stem}_1000Hz_true_y.mat", {"true_y": labels[:, None]})
    return folder / f"{stem}.mat", folder / f"{stem}_1000Hz_true_y.mat"


def write_raw(path, raw):
    """Save a Raw as FIF, EDF or BrainVision, by the path's suffix."""
    if path.suffix == ".fif":
        raw.save(path, verbose="error")
    else:
        raw.export(path, verbose="error")
    return path


def markers_of(raw):
    """List (onset, duration, name), in seconds from the first sample."""
    return [
        (round(m["onset"] - raw.first_time, 3), round(m["duration"], 3), m["description"])
        for m in raw.annotations
    ]


#: Ways in which editors and spreadsheets save a comma-separated table again.
DIALECTS = {
    "plain": lambda text: text.encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.encode("utf-16"),
    "utf16_unmarked": lambda text: text.encode("utf-16-le"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "tabs": lambda text: text.replace(",", "\t").encode(),
    "padded": lambda text: text.replace(",", " , ").encode(),
    "european": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "typeset_minus": lambda text: text.replace("-", "\u2212").encode(),
    "trailing_commas": lambda text: text.replace("\n", ",\n").encode(),
    "blank_rows": lambda text: text.replace("\n", "\n,,\n\n").encode(),
    "title": lambda text: f"Export\n\n# a comment\n{text}".encode(),
    "quoted": lambda text: "".join(
        '"' + line.replace(",", '","') + '"\n' for line in text.splitlines()
    ).encode(),
}
