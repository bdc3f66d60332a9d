"""Where datasets are kept, and how files get there whole."""

import os
import tempfile
import time
import zipfile
from collections.abc import Iterator
from pathlib import Path

import mne

from eegcpgm.io.text import is_web_page

_PAUSES = (1, 3, 9)  # seconds before each further try of a download


def data_folders(data_dir: str | Path | None, dataset: str) -> list[Path]:
    """List the folders to look in, in order. Downloads go to the first.

    `dataset` is the name in MNE's setting ``MNE_DATASETS_<dataset>_PATH``.
    """
    folders = [Path(data_dir).expanduser()] if data_dir is not None else []
    if folders and folders[0].is_file():
        raise NotADirectoryError(f"{folders[0]} is a file. --data-dir takes the folder it is in.")
    if Path("data").is_dir():
        folders.append(Path("data"))
    setting = mne.get_config(f"MNE_DATASETS_{dataset}_PATH") or mne.get_config("MNE_DATA")
    folders.append(Path(setting or "~/mne_data").expanduser())
    return [folder.absolute() for folder in folders]


def files_under(folder: Path) -> Iterator[Path]:
    """Walk a folder in a fixed order, through links, leaving out what is hidden."""
    visited = set()
    for parent, subfolders, names in os.walk(folder, followlinks=True):
        if (real := Path(parent).resolve()) in visited:
            subfolders.clear()
            continue
        visited.add(real)
        subfolders[:] = sorted(name for name in subfolders if not name.startswith("."))
        yield from (Path(parent, name) for name in sorted(names) if not name.startswith("."))


def make_writable_folder(folder: Path) -> None:
    """Create a folder for data, or fail before anything is downloaded."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder):
            pass
    except OSError as error:
        raise OSError(
            f"Cannot keep data in {folder}: {error.strerror}. Name a folder that you can write "
            "to, with --data-dir or MNE_DATA."
        ) from error


def download_archive(url: str, sha256: str | None, target: Path) -> None:
    """Download a zip archive, which appears at `target` only once it is whole and checked."""
    import pooch

    def fetch(url: str, scratch: str, registry: pooch.Pooch | None) -> None:
        pooch.HTTPDownloader(progressbar=True, timeout=30)(url, scratch, registry)
        if is_web_page(Path(scratch)):
            raise ValueError("the site sent a web page, probably a login page")
        if not zipfile.is_zipfile(scratch):
            with Path(scratch).open("rb") as file:  # a site need not say how much it will send
                fault = ConnectionError if file.read(2) == b"PK" else ValueError
            raise fault("what arrived is not a whole zip archive")

    make_writable_folder(target.parent)
    for pause in (*_PAUSES, None):
        try:
            pooch.retrieve(url, sha256, target.name, target.parent, downloader=fetch)
            return
        except (OSError, ValueError) as error:
            if pause is None or not _may_pass(error):
                raise OSError(
                    f"Could not download {url}: {str(error).rstrip('.')}.\nFetch {target.name} by "
                    f"hand, in a browser, and put it in {target.parent}, zipped or not; or name "
                    "the folder of a copy with --data-dir."
                ) from error
            time.sleep(pause)


def _may_pass(error: Exception) -> bool:
    """Tell a busy site or a cut connection from a refusal, a wrong file or a full disk."""
    from requests import exceptions as web

    if isinstance(error, web.HTTPError) and error.response is not None:
        return error.response.status_code in (408, 429, 500, 502, 503, 504)
    cut = (ConnectionError, web.ConnectionError, web.ChunkedEncodingError, web.Timeout)
    return isinstance(error, cut)
