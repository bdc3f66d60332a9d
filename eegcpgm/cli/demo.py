"""The demo command."""

from functools import partial
from pathlib import Path

from eegcpgm.cli.options import Jobs, Method, Out, Seed
from eegcpgm.cli.printing import conclude, say


def demo(
    out: Out = Path("out/demo"), method: Method = "cpgm", seed: Seed = 0, jobs: Jobs = 1
) -> None:
    """Analyse a simulated session; needs no data and no network."""
    from eegcpgm.analysis.subject import analyze
    from eegcpgm.analysis.summary import summarize
    from eegcpgm.datasets.simulated_eeg import simulate_session
    from eegcpgm.io.results import check_writable
    from eegcpgm.preprocessing.epochs import make_epochs
    from eegcpgm.report.demo import add_recovery, recovery
    from eegcpgm.report.findings import findings
    from eegcpgm.report.subject import write_subject

    check_writable(out)
    say("Simulating a session...")
    raw, planted = simulate_session(random_state=seed)
    epochs = make_epochs(raw, ["rest", "right"])
    analysis = analyze(epochs, method=method, random_state=seed, n_jobs=jobs, progress=True)
    say("Testing, and drawing the report...")
    opening = partial(add_recovery, analysis=analysis, planted=planted)
    summary = summarize(analysis)
    report = write_subject(analysis, summary, out, opening)
    conclude(findings(summary) + recovery(analysis, planted), report)
