"""Tables of samples. All are simulated, in the layouts that headsets' apps write."""

import warnings
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from eegcpgm import DataWarning, read_recording
from eegcpgm._notes import Notes
from eegcpgm.io.recordings import table_text
from eegcpgm.io.recordings.clocks import find_breaks, measured_rate, usual_step
from eegcpgm.io.recordings.markers import annotation_markers, is_boundary
from tests.io.factories import DIALECTS

NAMES, N, RATE = ["TP9", "AF7", "AF8", "TP10"], 1280, 256
SAMPLES = np.random.default_rng(0).normal(0, 20, (4, N)).round(2)
EEG = dict(zip(NAMES, SAMPLES, strict=True))
TIMES, COUNT, NOISE = np.arange(N) / RATE, np.arange(N), np.random.default_rng(1).random(N).round(2)
CODES = np.select([COUNT == 256, COUNT == 768], [1, 2])
CUES = [(256, "1"), (768, "2")]


def text_of(columns, preamble="", header=True):
    rows = [list(columns)] * header + list(zip(*columns.values(), strict=True))
    return preamble + "".join(",".join(map(str, row)) + "\n" for row in rows)


def read(folder, text, **options):
    (folder / "eeg.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_recording(folder / "eeg.csv", **options)


def starts(raw, boundaries=False):
    markers = annotation_markers(raw)
    return [(m.start, m.name) for m in markers if is_boundary(m.name) == boundaries]


def named(form, scale=1):
    return {form.format(name): values * scale for name, values in EEG.items()}


def dates(times, form="%Y-%m-%d %H:%M:%S.%f"):
    return [
        (datetime(2024, 1, 1, 23, 59, 58) + timedelta(seconds=t)).strftime(form)[:-3] for t in times
    ]


def mind_monitor():
    columns = {"TimeStamp": dates(TIMES // 0.047 * 0.047)} | named("Alpha_{}") | named("RAW_{}")
    columns |= {"AUX_RIGHT": NOISE, "Gyro_X": NOISE, "HeadBandOn": CODES, "HSI_TP9": CODES}
    lines = text_of(columns).splitlines()
    lines[0] += ",Elements"
    for row, code in CUES[::-1]:
        lines.insert(row + 1, lines[row + 1][:23] + "," * 13 + code)
    return "\n".join(lines)


EMOTIV = {"COUNTER": COUNT % 129} | EEG | {"RAW_CQ": NOISE, "GYROX": NOISE, "MARKER": CODES}
LAYOUTS = {
    "muselsl": text_of(
        {"timestamps": (1.7e9 + TIMES).round(3)} | EEG | {"Right AUX": NOISE, "Marker0": CODES}
    ),
    "Mind Monitor": mind_monitor(),
    "EmotivPRO": text_of(
        {"Timestamp": 1.7e9 + TIMES, "EEG.Counter": COUNT % 256, "EEG.Interpolated": 0 * COUNT}
        | named("EEG.{}")
        | {"EEG.RawCq": NOISE, "MarkerIndex": 5 * CODES, "MarkerValueInt": [c or "" for c in CODES]}
        | named("CQ.{}")
        | {"MOT.Q0": NOISE, "POW.AF7.Theta": ["" if n % 32 else 1.5 for n in COUNT]},
        "title:run 1, start timestamp:1700000000.0, sampling rate:eeg_256;mot_32, samples:1280\n",
    ),
    "TestBench": text_of(
        EMOTIV, f"title:a, sampling:256, labels:{' '.join(EMOTIV)}, chan:8\n", False
    ),
    "DSI": text_of(
        {"Time": TIMES.round(4)}
        | EEG
        | {"Trigger": CODES, "Time_Offset": 0 * COUNT}
        | {"ADC_Status": 0 * COUNT, "ADC_Sequence": COUNT % 256, "Comments": [""] * N},
        "# Mains_Frequency_(Hz) =,60\n# Sample_Frequency_(Hz) =,256\n# Sensor_Data_Units =,uV\n",
    ),
    "OpenViBE": text_of(
        {"Time:256Hz": TIMES, "Epoch": COUNT // 32} | EEG | {"Event Id": [c or "" for c in CODES]}
    ),
    "pandas, in volts": text_of({"": COUNT, "time": TIMES} | named("{}", 1e-6) | {"label": CODES}),
    "units in the names": text_of(
        {"Time (ms)": 1000 * TIMES} | named("{} [mV]", 1e-3) | {"Event": CODES}
    ),
    "a row of units": text_of({"t": TIMES} | named("{}", 1e-3) | {"Event": CODES}).replace(
        "\n", "\ns,mV,mV,mV,mV,\n", 1
    ),
    "a commented header": "# fs = 256\n# " + text_of(EEG | {"stim": CODES}),
    "past midnight": text_of({"Clock": dates(TIMES, "%H:%M:%S.%f")} | EEG | {"Marker": CODES}),
    "a local date": text_of(
        {"Time": dates(TIMES, "%d/%m/%Y %I:%M:%S.%f")} | EEG | {"Marker": CODES}
    ),
    "whole seconds": text_of(
        {"timestamp": 1_700_000_000 + COUNT // RATE} | EEG | {"Marker": CODES}, "Sample rate,256\n"
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_recording(tmp_path, layout):
    raw = read(tmp_path, LAYOUTS[layout])
    assert (raw.ch_names, raw.info["sfreq"]) == (NAMES, RATE)
    assert_allclose(raw.get_data(), SAMPLES * 1e-6, atol=1e-12)
    assert (starts(raw), starts(raw, boundaries=True)) == (CUES, [])


@given(
    dialect=st.sampled_from(list(DIALECTS)),
    rate=st.sampled_from([100, 128, 250, 512, 2000]),
    source=st.sampled_from(["comment", "seconds", "milliseconds", "epoch", "option"]),
    order=st.permutations([*NAMES, "Sample Index", "Accel X", "Marker"]),
    cues=st.dictionaries(st.integers(0, 59).map(lambda n: 10 * n), st.sampled_from(["a", "go on"])),
    gap=st.none() | st.integers(50, 550),
)
def test_any_table_is_read_back(tmp_path_factory, dialect, rate, source, order, cues, gap):
    ticks = COUNT[:600] + (0 if gap is None else 100 * (COUNT[:600] >= gap))
    every = {name: values[:600] for name, values in EEG.items()} | {"Accel X": NOISE[:600]}
    every |= {"Sample Index": ticks % 256, "Marker": [cues.get(n, "") for n in range(600)]}
    clocks = {
        "seconds": ticks / rate,
        "milliseconds": 1e3 * ticks / rate,
        "epoch": 1.7e9 + ticks / rate,
    }
    columns = {name: every[name] for name in order}
    columns |= {"Time": clocks[source]} if source in clocks else {}
    text = text_of(columns, f"%Sample Rate = {rate} Hz\n" * (source == "comment"))
    sfreq = rate if source == "option" else None
    raw = read(tmp_path_factory.mktemp("table"), DIALECTS[dialect](text), sfreq=sfreq)
    assert (raw.ch_names, raw.info["sfreq"]) == ([name for name in order if name in EEG], rate)
    assert_allclose(raw.get_data(NAMES), SAMPLES[:, :600] * 1e-6)
    assert starts(raw) == sorted(cues.items())
    assert {start for start, _ in starts(raw, boundaries=True)} == {gap} - {None}


@given(
    seed=st.integers(0, 1000),
    burst=st.sampled_from([1, 12, 32]),
    gaps=st.dictionaries(st.sampled_from([960, 1152, 3840]), st.sampled_from([0.6, 5, 500, -40])),
)
def test_pauses_are_told_from_late_packets(seed, burst, gaps):
    true = np.arange(9600) / RATE + sum(gap * (np.arange(9600) >= at) for at, gap in gaps.items())
    late = np.random.default_rng(seed).exponential(0.01, 9600 // burst)
    stamps = np.repeat(true[burst - 1 :: burst] + late, burst)
    stamps[6000:6700] = stamps[6700]  # the link stalls for 2.7 s, and then catches up
    breaks = find_breaks(stamps, usual_step(stamps))
    assert breaks.tolist() == sorted(gaps)
    assert measured_rate(stamps, breaks) == pytest.approx(RATE, 0.02)


def test_a_table_without_a_header(tmp_path):
    columns = {"n": COUNT % 256} | EEG | {"x": NOISE, "t": dates(TIMES, "%H:%M:%S.%f")}
    with warnings.catch_warnings(record=True, action="always") as said:
        assert len(read(tmp_path, text_of(columns, header=False)).ch_names) == 5
        assert "has no header" in str(said[0].message)
        raw = read(tmp_path, text_of(columns, "%Number of channels = 4\n", False))
        assert_allclose(raw.get_data(), SAMPLES * 1e-6)
        numbered = read(tmp_path, text_of(dict(enumerate(SAMPLES))), sfreq=RATE)
    assert_allclose(numbered.get_data(), SAMPLES * 1e-6)


def test_what_is_left_out_is_listed_and_a_held_label_lasts(tmp_path):
    columns = {"Counter": COUNT} | EEG | {"Mellow": NOISE, "Gyro X": NOISE}
    columns["class"] = np.where(COUNT < 512, "open", "closed")
    with pytest.warns(DataWarning, match="'Mellow' are not named as its EEG is"):
        raw = read(tmp_path, text_of(columns), sfreq=RATE)
    assert raw.get_channel_types() == ["eeg"] * 4 + ["misc"]
    assert list(Notes.of(raw.info).dropped_channels) == ["Counter", "Gyro X"]
    assert annotation_markers(raw) == [(0, 512, "open"), (512, 768, "closed")]


@pytest.mark.parametrize("column", ["Time", "Counter"])
def test_a_few_lost_samples_are_counted(tmp_path, column):
    ticks = COUNT + (COUNT > 300) + 2 * (COUNT > 900)
    values = ticks / RATE if column == "Time" else ticks
    with pytest.warns(DataWarning, match="3 samples are missing"):
        raw = read(
            tmp_path, text_of({column: values} | EEG), sfreq=None if column == "Time" else RATE
        )
    assert (raw.info["sfreq"], len(raw.annotations)) == (RATE, 0)


def test_an_empty_cell_is_nan_in_any_block(tmp_path, monkeypatch):
    monkeypatch.setattr(table_text, "_BLOCK", 500)
    expected = np.where(COUNT == 999, np.nan, SAMPLES[1])
    text = text_of({"time": TIMES} | EEG | {"AF7": expected}).replace("nan", "")
    assert_allclose(read(tmp_path, text).get_data("AF7")[0], expected * 1e-6)


def with_line(number, line):
    lines = text_of({"time": TIMES} | EEG).splitlines()
    return "\n".join([*lines[: number - 1], line, *lines[number:]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (text_of(EEG), "does not state its sampling rate.*--sfreq"),
        (text_of({"time": COUNT} | EEG), "unit of its column 'time' is unclear"),
        (text_of({"time": TIMES} | EEG, "# Sample rate: 500\n"), "states 500 Hz, but.*256 Hz"),
        (text_of({"time": dates(COUNT * 1.0)} | EEG), "gives 1 Hz.*Export every sample"),
        (text_of({"time": TIMES} | named("Alpha_{}")), "under two columns of EEG"),
        (with_line(900, "3.5,1,2,oops,4"), "line 900, column 4: .*'oops'"),
        (with_line(2, "0,1,2,oops,4"), "line 2, column 4: .*'oops'"),
        (with_line(900, ",1,2,3,4"), "'time' holds no number or time of day for sample 899"),
        (with_line(900, "3.5,1,2,3"), "line 900: expected 5 cells, found 4"),
        (with_line(2, "0,1"), "line 2: expected 5 cells, found 2"),
        (with_line(900, '3.5,1,2,"1,200",4'), "may mark decimals or thousands"),
        (
            text_of({"time": TIMES} | EEG).replace(".", ","),
            "both the decimal mark and the delimiter",
        ),
        (text_of({n: SAMPLES[:, n % N] for n in range(3000)}, header=False), "Transpose"),
    ],
    ids=lambda value: value[:25] if len(value) < 60 else "",
)
def test_what_is_ambiguous_or_faulty_is_named(tmp_path, text, message):
    with pytest.raises(ValueError, match=rf"eeg\.csv.*{message}"):
        read(tmp_path, text)
