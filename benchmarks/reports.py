"""Time whole commands beside release 0.2.0, on Unix: python -m benchmarks.reports [DATA_DIR].

Times are CPU seconds of fresh processes on one core. The folder eegmat must lie beside DATA_DIR.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks import release
from benchmarks.workload import arguments, conclude

ROUNDS = 3
TODAY = Path(__file__).parents[1]
# All the numbers of `run --cortex`, with nothing drawn or saved. It prints the CPU time so far, and
# that of a second pass, which loads no library, cortex or head.
ANALYSIS = """
import itertools, sys, time, warnings
import eegcpgm
warnings.simplefilter("ignore")
for _ in range(2):
    runs = [eegcpgm.read_recording(file) for file in sys.argv[1:]]
    epochs = eegcpgm.make_epochs(runs, {"rest": "T0", "left": "T1", "right": "T2"})
    eegcpgm.find_networks(epochs)
    analysis = eegcpgm.analyze(epochs)
    analysis.stability, analysis.reliability, analysis.mixing_nmi, analysis.lag_p_value
    for pair in itertools.combinations(analysis.consensus, 2):
        eegcpgm.compare_conditions(analysis, *pair)
    print(time.process_time())
"""


def python(version, *arguments):
    """Run Python on the package in the folder `version`; give its CPU time and what it printed."""
    before = os.times()
    job = subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=version,  # which comes first in the path
        env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
    )
    if job.returncode:
        sys.exit(f"Failed: {arguments}\n{job.stderr}")
    after = os.times()
    user = after.children_user - before.children_user
    return user + after.children_system - before.children_system, job.stdout


def command(version, *arguments):
    """Give a command's CPU time, and the megabytes of all that it writes and of its report."""
    with tempfile.TemporaryDirectory() as out:
        seconds, _ = python(version, "-m", "eegcpgm", *arguments, "--out", out)
        written = sum(path.stat().st_size for path in Path(out).rglob("*") if path.is_file())
        return seconds, written / 1e6, Path(out, "report.html").stat().st_size / 1e6


def one_round(files):
    """Time everything once, close together, so that the machine's load affects all alike."""
    run, found = ["run", *files, "--conditions", "rest=T0,left=T1,right=T2"], {}
    first, second = map(float, python(TODAY, "-c", ANALYSIS, *files)[1].split()[-2:])
    found["analysis"], found["analysis, loaded"] = first, second - first
    for figures in ("main", "none"):
        found[figures] = command(TODAY, *run, "--cortex", "--figures", figures)[0]
    for name, flags in (("run", run), ("run --cortex", [*run, "--cortex"])):
        found[name], _, found[f"{name}, report MB"] = command(TODAY, *flags)
        found[f"{name}, release"] = command(release.checkout().name, *flags)[0]
    return found


def subject(folder):
    """Take S001's three conditions."""
    files = [folder / f"S001R{run:02}.edf" for run in (4, 8, 12)]
    for version in (TODAY, release.checkout().name):  # so that the heads are built
        python(version, "-c", ANALYSIS.replace("range(2)", "range(1)"), *files)
    rounds = pd.DataFrame([one_round(files) for _ in range(ROUNDS)])
    print(f"Each round:\n{rounds.T.round(2)}\nMedians over the rounds:")

    def ratio(first, second):
        return (rounds[first] / rounds[second]).median()

    loaded = ratio("main", "analysis, loaded")
    print(f"     --figures main: {loaded:.2f} times its analysis in a process with all loaded")
    checks = {}
    for name, words in (("analysis", "its analysis as a script"), ("none", "--figures none")):
        over = ratio("main", name)
        checks[f"--figures main: {over:.2f} times {words} (target 1.6)"] = over <= 1.6
    for name in ("run", "run --cortex"):
        over, size = ratio(name, f"{name}, release"), rounds[f"{name}, report MB"].max()
        checks[f"{name}: {over:.2f} times the release's time (target 1)"] = over <= 1
        checks[f"{name}: report.html has {size:.1f} MB (target 5)"] = size < 5
    return checks


def study(folder):
    """Take the 24 subjects of eegmat, once."""
    flags = ["cohort", folder.parent / "eegmat", "--task", "rest,math", "--fixed-length", 4]
    new = command(TODAY, *flags, "--jobs", 1, "--figures", "main")
    old = command(release.checkout().name, *flags, "--jobs", 1)
    start = "cohort --figures main:"
    return {
        f"{start} {new[0]:.0f} s, the release {old[0]:.0f} s (target 1/2)": new[0] <= old[0] / 2,
        f"{start} {new[1]:.0f} MB, the release {old[1]:.0f} MB (target 1/3)": new[1] <= old[1] / 3,
    }


def main():
    parts = {"subject": subject, "study": study}
    options, checks = arguments(__doc__, parts=list(parts)), {}
    for version in (TODAY, release.checkout().name):
        python(version, "-m", "compileall", "-q", "eegcpgm")
    for name in options.parts:
        checks |= parts[name](options.data_dir.resolve())
    conclude(checks)


if __name__ == "__main__":
    main()
