"""Take single files out of zip archives."""

import shutil
import tempfile
import zipfile
import zlib
from pathlib import Path, PureWindowsPath

from eegcpgm._checks import MAX_UNZIPPED_BYTES, check_limit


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
    try:
        folder.mkdir(parents=True, exist_ok=True)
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
