"""Time whole commands by the clock: python -m benchmarks.reports [DATA_DIR].

Run it on two idle cores. The folder adolescents must lie beside DATA_DIR.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import pandas as pd

from benchmarks.workload import arguments, conclude

ROUNDS = 5
TODAY = Path(__file__).parents[1]
RELEASE = "d167301"  # 0.3.0, whose time for one band is a study's budget
# The least that any analysis must do.
PLAIN_SCRIPT = """
import sys
import mne
for file in sys.argv[1:]:
    mne.io.read_raw_edf(file, preload=True, verbose="error").filter(8, 13, verbose="error")
"""


def python(version, *arguments):
    """Run Python on the package in the folder `version`, and give the seconds that it took."""
    start = time.perf_counter()
    job = subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=version,  # which comes first in the path
        env={name: value for name, value in os.environ.items() if name != "PYTHONPATH"},
        capture_output=True,
        text=True,
    )
    if job.returncode:
        sys.exit(f"Failed: {arguments}\n{job.stderr}")
    return time.perf_counter() - start


def command(version, *arguments):
    with tempfile.TemporaryDirectory() as out:
        return python(version, "-m", "eegcpgm", *arguments, "--out", out)


def subject(folder):
    """Take S001's three conditions. All of a round run close together, under the same load."""
    files = [folder / f"S001R{run:02}.edf" for run in (4, 8, 12)]
    run = ["run", *files, "--conditions", "rest=T0,left=T1,right=T2"]
    command(TODAY, *run, "--cortex")  # so that the head is built
    rounds = pd.DataFrame(
        {
            "script": python(TODAY, "-c", PLAIN_SCRIPT, *files),
            "run": command(TODAY, *run),
            "run --cortex": command(TODAY, *run, "--cortex"),
            "run --figures main": command(TODAY, *run, "--figures", "main"),
            "run --cortex --figures main": command(TODAY, *run, "--cortex", "--figures", "main"),
        }
        for _ in range(ROUNDS)
    )
    ratios = rounds.div(rounds["script"], axis=0).median()
    print(pd.DataFrame({"seconds": rounds.median(), "times the script": ratios}).round(1))
    return {
        f"{name}: {ratios[name]:.1f} times the script (target {most})": ratios[name] <= most
        for name, most in (("run", 3), ("run --cortex", 7))
    }


def study(folder):
    """Take the 84 adolescents, once."""
    flags = ["cohort", folder.parent / "adolescents", "--fixed-length", 4, "--by", "group"]
    flags += ["--figures", "main"]
    five = command(TODAY, *flags, "--bands", "delta,theta,alpha,beta,gamma")
    archive = subprocess.check_output(["git", "archive", RELEASE, "eegcpgm"], cwd=TODAY)
    with tempfile.TemporaryDirectory() as release, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(release, filter="data")
        python(release, "-m", "compileall", "-q", "eegcpgm")
        one = command(release, *flags)
    return {f"five bands take {five:.0f} s, and one took {one:.0f} s (target 2)": five <= 2 * one}


def main():
    parts = {"subject": subject, "study": study}
    options, checks = arguments(__doc__, parts=list(parts)), {}
    python(TODAY, "-m", "compileall", "-q", "eegcpgm")
    for name in options.parts:
        checks |= parts[name](options.data_dir.resolve())
    conclude(checks)


if __name__ == "__main__":
    main()
