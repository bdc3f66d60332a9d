"""Name the formats that are not read, and what would open them."""

from pathlib import Path

_EXPORT = "Export it as EDF from the program that wrote it"
_NEO = f"{_EXPORT}, or open it with the package neo"
_ARRAY = "Load it with {}, and pass it to make_epochs as an mne.io.RawArray"
_UNPACK = "Unpack it, and give the recording inside"
_SHEET = ("a spreadsheet", "Save the table of samples as CSV, in UTF-8")
_HDF5 = ("an HDF5 file, such as g.Recorder writes", _ARRAY.format("h5py"))
_NUMPY = ("a NumPy array, with no rate or channel names", _ARRAY.format("numpy.load"))

_BY_SUFFIX = {
    ".trc": ("a Micromed recording", _NEO),
    ".e": ("a Nicolet (Nervus) recording", f"{_EXPORT}, or open it with FieldTrip"),
    ".erd": ("a Natus (XLTEK) recording", _EXPORT),
    ".smr .smrx": ("a CED Spike2 recording", _NEO),
    ".ns1 .ns2 .ns4 .ns5 .ns6 .nev": ("a Blackrock recording", _NEO),
    ".ncs": ("a Neuralynx recording", "Open its folder with mne.io.read_raw_neuralynx"),
    ".rhd .rhs": ("an Intan recording", _NEO),
    ".acq": ("a BIOPAC recording", f"{_EXPORT}, or open it with the package bioread"),
    ".poly5": ("a TMSi recording", _EXPORT),
    ".easy": ("a Neuroelectrics text export", "Give the .nedf or .edf of the same recording"),
    ".dsi": ("a Wearable Sensing recording", "Export it as CSV or EDF from DSI-Streamer"),
    ".muse": ("a Muse recording", "Convert it to CSV with MusePlayer"),
    ".ov": ("an OpenViBE recording", "Convert it to GDF or CSV with openvibe-convert"),
    ".avg": ("an average of trials", "Give the continuous recording"),
    ".hea": ("a WFDB record", _ARRAY.format("the package wfdb")),
    ".dcm": ("a DICOM file", _ARRAY.format("the package pydicom")),
    ".nwb": ("a Neurodata Without Borders file", _ARRAY.format("the package pynwb")),
    ".parquet .feather": ("an Arrow table", "Load it with pandas, and save it as CSV"),
    ".pkl .pickle": ("a Python pickle", "Load it yourself, and save it with Raw.save"),
    ".h5 .hdf5": _HDF5,
    ".npy .npz": _NUMPY,
    ".xlsx .xls .ods": _SHEET,
    ".fdt": ("the samples of an EEGLAB recording", "Give its .set file"),
    ".vmrk": ("the markers of a BrainVision recording", "Give its .vhdr file"),
    ".head": ("the header of a Nicolet recording", "Give its .data file"),
}
# What a file's first bytes give away, and the suffixes under which that is read.
_BY_START = {
    b"0       ": ("an EDF recording", "Rename it to end in .edf", ".edf"),
    b"\xffBIOSEMI": ("a BDF recording", "Rename it to end in .bdf", ".bdf"),
    b"GDF ": ("a GDF recording", "Rename it to end in .gdf", ".gdf"),
    b"XDF:": ("an XDF recording", "Rename it to end in .xdf", ".xdf"),
    b"Version 3.0": ("a Neuroscan file of epochs", "Give the continuous .cnt file", ".cnt"),
    b"PK\x03\x04": ("a zip archive", _UNPACK, ""),
    b"7z\xbc\xaf": ("a 7z archive", _UNPACK, ""),
    b"Rar!": ("a RAR archive", _UNPACK, ""),
    b"\x1f\x8b\x08": ("compressed with gzip", _UNPACK, ".fif.gz .xdf.gz .xdfz"),
    b"\x89HDF": (*_HDF5, ".snirf .mat .set"),
    b"\x93NUMPY": (*_NUMPY, ""),
    b"version https://git-lfs": ("a Git LFS pointer", "Fetch the data with git lfs pull", ""),
    b"/annex/objects/": ("a git-annex pointer", "Fetch the data with datalad get", ""),
}
# Suffixes that many programs use.
_SHARED = {
    ".cnt": "a Neuroscan or ANT recording",
    ".dat": "a BCI2000 recording, a Curry recording with its .dap, or a table of samples",
    ".raw": "an EGI simple binary recording",
    ".data": "a Nicolet recording with its .head",
    ".eeg": "a Nihon Kohden recording, or a BrainVision one with its .vhdr",
}


def refuse_if_known(path: Path, start: bytes) -> None:
    """Refuse a file whose suffix or first bytes are those of a format that is not read."""
    name = path.name.lower()
    found = [entry for ends, entry in _BY_SUFFIX.items() if name.endswith(tuple(ends.split()))]
    found += [
        (what, remedy)
        for magic, (what, remedy, ends) in _BY_START.items()
        if start.startswith(magic) and not name.endswith(tuple(ends.split()))
    ]
    if found:
        raise ValueError(f"{path} is {found[0][0]}, which is not read as it is. {found[0][1]}.")


def unknown_format(path: Path) -> ValueError:
    """Word the error for a file that no reader recognises."""
    expected = _SHARED.get(path.suffix.lower())
    cause = f"It does not start as {expected} does" if expected else "Unsupported file type"
    return ValueError(
        f"{path} is in a format that is not known here. {cause}. Export it as EDF, BrainVision, "
        "EEGLAB or CSV, or pass it to make_epochs as an mne.io.RawArray."
    )
