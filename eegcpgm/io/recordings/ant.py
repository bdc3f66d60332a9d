"""Read ANT Neuro's .cnt files."""

from pathlib import Path

import mne

from eegcpgm._notes import Notes
from eegcpgm.io.isolation import isolated
from eegcpgm.io.recordings.loading import Recording, cut_short, first_bytes, load


def read_ant(path: Path, notes: Notes) -> Recording:
    """Read through MNE and antio, whose C library crashes on a damaged file."""
    header = first_bytes(path, 12)
    stated = int.from_bytes(header[4 : 12 if header.startswith(b"RF64") else 8], "little")
    if path.stat().st_size < stated + 8:
        cut_short(path)
    raw, messages = isolated(_read, path)
    for message in messages:
        notes.warn(message)
    return raw


def _read(path: Path) -> tuple[Recording, list[str]]:
    return load(path, mne.io.read_raw_ant, notes := Notes()), notes.messages
