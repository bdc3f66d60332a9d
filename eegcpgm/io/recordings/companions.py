"""The files that one recording is spread over."""

import glob
import re
from pathlib import Path

from eegcpgm.io.recordings.bciciv1_text import text_files

_BESIDE = {
    ".vhdr": (".eeg", ".vmrk"),
    ".set": (".fdt",),
    ".cnt": (".evt",),
    ".data": (".head",),
    ".eeg": (".21E", ".LOG", ".PNT"),
}


def recording_files(path: Path) -> list[Path]:
    """List a recording's files, by their names and at most a text header."""
    path = path.absolute()
    if path.is_dir():
        return sorted(file for file in path.rglob("*") if file.is_file())
    suffix = path.suffix.lower()
    files = [*text_files(path), path, *map(path.with_suffix, _BESIDE.get(suffix, ()))]
    if suffix == ".vhdr" and path.is_file():
        header = path.read_bytes().decode(errors="replace")
        named = re.findall(r"^(?:Data|Marker)File\s*=(.+)", header, re.M)
        files += [path.parent / name.strip() for name in named]
    elif suffix == ".set" and not files[-1].is_file():  # renamed; only its header knows which
        fdts = sorted(path.parent.glob("*.fdt"))
        files += [fdt for fdt in fdts if not fdt.with_suffix(".set").is_file()]
    elif suffix == ".fif":  # parts of a large file, as BIDS and as MNE name them
        stem = glob.escape(path.stem)
        for parts in (re.sub(r"_split-\d+", "_split-*", stem), f"{stem}-[0-9]*"):
            files += sorted(path.parent.glob(f"{parts}.fif"))
    return [file for file in dict.fromkeys(files) if file.is_file()]
