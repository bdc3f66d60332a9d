"""The demo command."""

from functools import partial
from pathlib import Path

from eegcpgm import _defaults as default
from eegcpgm.cli.loading import importing
from eegcpgm.cli.options import Jobs, Method, Out, Seed
from eegcpgm.cli.printing import conclude, say


def demo(
    out: Out = Path("out/demo"),
    method: Method = default.METHOD,
    seed: Seed = default.SEED,
    jobs: Jobs = 1,
) -> None:
    """Find planted communities in simulated EEG; needs no data and no network."""
    with importing():
        from joblib import Parallel, delayed

        from eegcpgm._checks import as_seed
        from eegcpgm.communities.find import find_communities
        from eegcpgm.datasets.fsaverage import solve_ahead
        from eegcpgm.datasets.simulated_networks import simulate_networks
        from eegcpgm.io.results import check_writable
        from eegcpgm.report.demo import add_recovery, recovery
        from eegcpgm.report.subject import write_subject
        from eegcpgm.scalp.analysis import analyze

    check_writable(out)
    say("Simulating communities in the cortex...")
    # On a first run, the simulation's head and the analysis's each take 10 s, so do both at once.
    solving = Parallel(2, return_as="generator")([delayed(solve_ahead)()])
    epochs, truth = simulate_networks(
        60, change="amplitude", background=0.3, bursts=1.0, random_state=as_seed(seed)
    )
    analysis = analyze(epochs, method=method, random_state=seed, n_jobs=jobs, progress=True)
    list(solving)
    found = find_communities(epochs, random_state=seed)
    say("Testing, and drawing the report...")
    opening = partial(add_recovery, analysis=analysis, found=found, truth=truth)
    findings = write_subject(analysis, out, default.N_PERMUTATIONS, found, opening=opening)
    conclude([*findings, recovery(analysis, found, truth)], out / "report.html")
