"""Read a file in a process of its own, where compiled code may crash on it."""

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")

_PATIENCE, _SLOWEST = 60, 100_000  # seconds, and bytes a second on top of them


def isolated(read: Callable[[Path], T], path: Path) -> T:
    """Give `read(path)`, or raise what it raises; a crash or a hang becomes an error too.

    Unlike multiprocessing, this works inside workers and does not run the caller's script again.
    """
    with tempfile.TemporaryDirectory() as folder:
        answer = Path(folder, "answer")
        try:
            subprocess.run(
                [sys.executable, "-P", "-m", __name__],
                input=pickle.dumps((read, path, answer)),
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                timeout=_PATIENCE + path.stat().st_size / _SLOWEST,
                capture_output=True,
                check=True,
            )
        except subprocess.SubprocessError as error:
            what = "hung" if isinstance(error, subprocess.TimeoutExpired) else "crashed"
            raise ValueError(
                f"{path} cannot be read: the library that reads it {what}, so it is probably "
                "damaged. Copy or export it again."
            ) from error
        with answer.open("rb") as file:
            result = pickle.load(file)
    if isinstance(result, Exception):
        raise result
    return result


def _serve() -> None:
    read, path, answer = pickle.load(sys.stdin.buffer)
    try:
        result = read(path)
    except Exception as error:
        result = error
    with answer.open("wb") as file:
        pickle.dump(result, file, pickle.HIGHEST_PROTOCOL)


if __name__ == "__main__":
    _serve()
