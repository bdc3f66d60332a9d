"""Let any reader open a gzipped file."""

import gzip
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from eegcpgm._checks import MAX_UNZIPPED_BYTES
from eegcpgm.io.text import check_file, reading

_CHUNK = 2**24
_SAMPLE = 2**28  # unzipped bytes, from which the whole size is foreseen


@contextmanager
def unzipped(path: Path) -> Iterator[Path]:
    """Give a plain file with the same content, and the same name less ".gz".

    Errors that name that file are made to name `path`.
    """
    check_file(path)
    with path.open("rb") as file:
        zipped = file.read(2) == b"\x1f\x8b"
    named = path.suffix.lower() == ".gz"  # browsers may unzip a file, and keep its name
    if not (zipped or named):
        yield path
        return
    with TemporaryDirectory() as folder:
        plain = Path(folder, path.stem if named else path.name)
        _copy(path, plain, zipped)
        try:
            check_file(plain)
            yield plain
        except ValueError as error:
            raise ValueError(str(error).replace(str(plain), str(path))) from error


def _copy(path: Path, plain: Path, zipped: bool) -> None:
    """Unzip within the limit. Gzip records its size only modulo 4 GiB, so it must be measured."""
    with path.open("rb") as raw, plain.open("wb") as target:
        source = gzip.GzipFile(fileobj=raw) if zipped else raw
        while True:
            with reading(path):
                chunk = source.read(_CHUNK)
            if not chunk:
                return
            size = target.tell() + len(chunk)
            foreseen = size * path.stat().st_size // raw.tell() if size >= _SAMPLE else size
            if foreseen > MAX_UNZIPPED_BYTES:
                raise ValueError(
                    f"{path} would unzip to about {foreseen:,} bytes, and the limit is "
                    f"{MAX_UNZIPPED_BYTES:,}. Use a subset."
                )
            target.write(chunk)
