"""Where datasets are kept, and how files get there whole."""

import os
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath

import mne

from eegcpgm._checks import MAX_UNZIPPED_BYTES, check_limit
from eegcpgm.io.text import is_web_page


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
            raise ValueError("what arrived is not a whole zip archive")

    make_writable_folder(target.parent)
    try:
        pooch.retrieve(url, sha256, target.name, target.parent, downloader=fetch)
    except (OSError, ValueError) as error:
        raise OSError(
            f"Could not download {url}: {str(error).rstrip('.')}.\nFetch {target.name} by hand, "
            f"in a browser, and put it in {target.parent}, zipped or not; or name the folder of "
            "a copy with --data-dir."
        ) from error


def archive_members(archive: Path) -> dict[str, zipfile.ZipInfo]:
    """Index an archive's files by their bare names, so that no path in it is ever followed."""
    with zipfile.ZipFile(archive) as opened:
        members = [member for member in opened.infolist() if not member.is_dir()]
    return {PureWindowsPath(member.filename).name: member for member in members}


def unzip(archive: Path, name: str, folder: Path) -> Path:
    """Copy one file out of an archive into `folder`, whole or not at all."""
    member, target = archive_members(archive)[name], folder / name
    # zipfile reads no further than the declared size, so a false one gets nothing past this.
    check_limit(f"unzipped bytes in {archive}", member.file_size, MAX_UNZIPPED_BYTES)
    if target.is_file() and _crc32(target) == member.CRC:
        return target
    make_writable_folder(folder)
    try:
        with tempfile.TemporaryDirectory(prefix=".unzipping-", dir=folder) as scratch:
            part = Path(scratch, name)
            with zipfile.ZipFile(archive) as z, z.open(member) as source, part.open("wb") as sink:
                shutil.copyfileobj(source, sink)
            part.replace(target)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise ValueError(
            f"{archive} cannot be unzipped: {error}. Unzip it by hand, or delete it and "
            "download it again."
        ) from error
    except OSError as error:
        raise OSError(f"Could not unzip {archive} into {folder}: {error}.") from error
    return target


def _crc32(path: Path) -> int:
    checksum = 0
    with path.open("rb") as file:
        while block := file.read(2**20):
            checksum = zlib.crc32(block, checksum)
    return checksum
