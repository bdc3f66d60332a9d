"""One subject's report."""

import warnings
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from eegcpgm import _defaults as default
from eegcpgm._checks import DataWarning, check_option, warn
from eegcpgm.io.recordings.positions import unplaced_message
from eegcpgm.io.results import check_writable
from eegcpgm.networks.result import Networks
from eegcpgm.report.delays import add_delays
from eegcpgm.report.methods import citations, methods
from eegcpgm.report.network_methods import cited_in, network_methods
from eegcpgm.report.networks import add_network_details, add_networks, add_opening_figure
from eegcpgm.report.opening import add_subject_contrasts, opening_findings
from eegcpgm.report.page import Page
from eegcpgm.report.scalp import add_electrode_tests, add_scalp_details, add_topomap
from eegcpgm.report.subject_findings import map_findings
from eegcpgm.report.wording import band_names, counted, some
from eegcpgm.scalp import storage
from eegcpgm.scalp.analysis import Analysis
from eegcpgm.scalp.summary import Summary, summarize
from eegcpgm.viz.placement import can_draw


def write_report(
    analysis: Analysis,
    path: str | Path,
    *,
    n_permutations: int = default.N_PERMUTATIONS,
    networks: Networks | None = None,
    figures: str = "all",
) -> Path:
    """Save an analysis with its tests, its figures and an HTML report, whole or not at all.

    Parameters
    ----------
    analysis : Analysis
        From `analyze` or `read_analysis`.
    path : path-like
        The folder. An earlier result in it is replaced, and other files are left alone.
    n_permutations : int
        For the comparisons of the conditions.
    networks : Networks | None
        From `find_networks` on the same trials. They get a section, and are saved too.
    figures : "all" | "main" | "none"
        Which figures to draw. "main" takes only those that the report shows unfolded, which is
        quicker and writes less. The numbers and the findings are the same.

    Returns
    -------
    report : pathlib.Path
        The path of report.html.

    Examples
    --------
    >>> import eegcpgm
    >>> raw, _ = eegcpgm.datasets.simulate_session(n_trials=8)
    >>> epochs = eegcpgm.make_epochs(raw, ["rest", "right"])
    >>> analysis = eegcpgm.analyze(epochs)
    >>> eegcpgm.write_report(analysis, "out/simulated").name
    'report.html'
    """
    if not isinstance(analysis, Analysis):
        raise TypeError(
            f"write_report() takes the result of analyze(), not {type(analysis).__name__}. "
            "To report networks, call write_report(analysis, path, networks=networks); to save "
            "them alone, networks.save(path)."
        )
    if not isinstance(networks, Networks | None):
        raise TypeError(
            f"networks must be the result of find_networks(), not {type(networks).__name__}."
        )
    check_option("figures", figures, default.FIGURES)
    check_writable(out := Path(path).expanduser())
    summary = summarize(analysis, n_permutations)
    return write_subject(analysis, summary, out, networks, figures=figures)


def write_subject(
    analysis: Analysis,
    summary: Summary,
    out: Path,
    networks: Networks | None = None,
    config: str | None = None,
    opening: Callable[[Page], None] | None = None,
    figures: str = "all",
) -> Path:
    """Do the work of `write_report`; `opening` adds a first section."""
    positions = analysis.trials.positions
    unplaced, on_scalp = unplaced_message(analysis.ch_names, positions), can_draw(positions)
    cautions, delays = list(analysis.messages), summary.notes.delays
    if unplaced and unplaced not in cautions:
        warn(unplaced)
        cautions.append(unplaced)
    if not on_scalp:
        cautions.append("Too few electrodes have a position, so there are no scalp figures.")
    notices = [text for text in cautions if text not in delays.remarks]
    # Each finding stands once: on the first screen, or else in its own section.
    first = opening_findings(summary, networks)

    with storage.saving(analysis, summary, out) as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # each figure would repeat the one above
        if config:
            (folder / "config.toml").write_text(config, encoding="utf-8")
        if networks:
            networks.save(folder)
        title = "EEG rhythms and networks" if networks else "EEG communities"
        simulated = " (simulated data)" * (summary.notes.dataset == "simulated")
        page = Page(folder, title + simulated, figures)
        page.note(_source(summary))
        page.bullets(map(str, first), "lead")
        drawn = add_opening_figure(page, networks, first) if networks else []
        if on_scalp and not drawn:
            add_topomap(page, analysis)
        add_subject_contrasts(page, summary, networks)

        if notices:
            page.heading(f"{counted(len(notices), 'notice')} on the data", folded=True)
            page.bullets(notices, "caution")
        if opening:
            opening(page)
        of_maps = [str(each) for each in map_findings(summary) if each not in first]
        if of_maps or (on_scalp and drawn):
            page.heading("Communities on the scalp")
        if on_scalp and drawn:
            add_topomap(page, analysis)
        page.bullets(of_maps)
        if networks:
            add_networks(page, networks, first, drawn, cautions)
            add_network_details(page, networks, first)
        add_electrode_tests(page, summary, on_scalp, first, is_folded=bool(networks))
        add_scalp_details(page, analysis, summary, on_scalp)
        add_delays(page, delays)
        _provenance(page, summary)
        page.heading("Methods and citations", folded=True)
        page.paragraph(methods(summary))
        of_cortex = network_methods(networks) if networks else ""
        page.paragraph(of_cortex)
        page.bullets(citations(summary) + cited_in(of_cortex))
        page.write()
    return out / "report.html"


def _source(summary: Summary) -> str:
    """Name the files and the band, so that one report can be told from another."""
    files = some([file["file"] for file in summary.notes.inputs], 3)
    return " · ".join(filter(None, [files, band_names(summary.options.bands)]))


def _provenance(page: Page, summary: Summary) -> None:
    page.heading("Data", folded=True)
    page.table(
        ["File", "SHA-256"], [(file["file"], file["sha256"]) for file in summary.notes.inputs]
    )
    channels, trials = summary.notes.dropped_channels, summary.notes.dropped_trials
    page.paragraph(
        f"Left out: {counted(len(channels), 'channel')} and {counted(len(trials), 'trial')}."
    )
    reasons = dict.fromkeys(channels.values())
    page.table(
        ["Reason", "Channels"],
        [(why, ", ".join(name for name in channels if channels[name] == why)) for why in reasons],
    )
    counts = Counter((trial["reason"], trial["condition"]) for trial in trials)
    page.table(["Reason", "Condition", "Trials"], [(*key, n) for key, n in counts.items()])
