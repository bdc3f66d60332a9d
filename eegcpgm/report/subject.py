"""One subject's report."""

import warnings
from collections import Counter
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path

from eegcpgm import _defaults as default
from eegcpgm._checks import DataWarning, check_option, warn
from eegcpgm._parallel import second_core
from eegcpgm.communities.result import Communities, read_communities
from eegcpgm.findings import decide, for_saving
from eegcpgm.io.recordings.positions import unplaced_message
from eegcpgm.io.results import Json, check_writable, is_intact
from eegcpgm.io.saved import NETWORKS
from eegcpgm.measures.spectrum import KEYS, joined
from eegcpgm.networks.result import Networks, read_networks
from eegcpgm.report.communities import add_graph, add_graph_figure
from eegcpgm.report.delays import add_delays
from eegcpgm.report.findings import (
    SIMULATED,
    add_contrasts,
    add_exploratory,
    add_findings,
    first_screen,
)
from eegcpgm.report.methods import citations, correction, methods
from eegcpgm.report.network_methods import cited_in, community_methods, network_methods
from eegcpgm.report.networks import TURN, add_components, add_region_changes, add_source_changes
from eegcpgm.report.page import Page
from eegcpgm.report.scalp import (
    add_electrode_figures,
    add_power_figure,
    add_scalp,
    add_scalp_details,
    add_topomaps,
)
from eegcpgm.report.wording import band_names, counted, some
from eegcpgm.scalp import storage
from eegcpgm.scalp.analysis import Analysis
from eegcpgm.scalp.summary import Summary, summarize
from eegcpgm.viz.fonts import NO_FONT
from eegcpgm.viz.placement import can_draw


def write_report(
    analysis: Analysis,
    path: str | Path,
    *,
    n_permutations: int = default.N_PERMUTATIONS,
    networks: Networks | None = None,
    figures: str = "all",
    communities: Communities | None = None,
) -> Path:
    """Save an analysis with its tests, its figures and an HTML report, whole or not at all.

    Parameters
    ----------
    analysis : Analysis
        From `analyze` or `read_analysis`.
    path : path-like
        The folder. An earlier result in it is replaced, and other files are left alone. If it
        holds this same analysis, its cortex's results and config.toml stay.
    n_permutations : int
        For the comparisons of the conditions.
    networks : Networks | None
        From `find_networks` on the same trials, if you have no `communities`.
    figures : "all" | "main" | "none"
        Which figures to draw. "main" takes only those that the report shows unfolded, which is
        quicker and writes less. The numbers and the findings are the same.
    communities : Communities | None
        From `find_communities` on the same trials. They open the report, and are saved too. Without
        these or `networks`, any that are saved in the folder with this analysis are taken.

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
            "To report the cortex, call write_report(analysis, path, communities=found) or give "
            "networks=networks; to save it alone, call its save(path)."
        )
    for name, given, kind in (
        ("networks", networks, Networks),
        ("communities", communities, Communities),
    ):
        if not isinstance(given, kind | None):
            raise TypeError(
                f"{name} must be the result of find_{name}(), not {type(given).__name__}."
            )
    if networks and communities and networks is not communities.networks:
        raise ValueError("Communities bring their own networks, so give only communities.")
    cortex = communities or networks
    check_option("figures", figures, default.FIGURES)
    check_writable(out := Path(path).expanduser())
    earlier = storage.saved_already(analysis, out)
    keep = list(earlier.get("files", ()))
    if cortex:
        keep = [name for name in keep if name == "config.toml"]
    elif figures != "all":  # the earlier figures are not wanted
        keep = [name for name in keep if not name.endswith((".png", ".svg", ".html"))]
    saved = _saved_cortex(analysis, out, earlier) if earlier and not cortex else None
    with second_core():
        write_subject(
            analysis,
            out,
            n_permutations,
            cortex or saved,
            figures=figures,
            keep=keep,
            save_cortex=saved is None,
        )
    return out / "report.html"


def _saved_cortex(analysis: Analysis, out: Path, summary: Json) -> Networks | Communities | None:
    """Open the cortex's result in an analysis's folder, unless it was saved from other data."""
    if not (out / NETWORKS.summary_file).is_file():
        return None
    networks = read_networks(out)
    cortex: Networks | Communities = networks
    with suppress(OSError, ValueError):  # there may be none, or those of other networks
        cortex = read_communities(out)
    if is_intact(out, summary, NETWORKS.summary_file):
        return cortex
    n_trials = {name: each.n_trials for name, each in networks._found.items()}
    counts = Counter(analysis.conditions.tolist())
    # Trials of the same files may have been cleaned otherwise; without files, only they can tell.
    is_alike = set(n_trials) == set(counts) if summary["inputs"] else n_trials == counts
    if is_alike and networks._notes.inputs == summary["inputs"]:
        return cortex
    warn(
        f"The networks in {out} are of other files or trials, so the report leaves them out. To "
        "include them, pass networks=read_networks(path)."
    )
    return None


def write_subject(
    analysis: Analysis,
    out: Path,
    n_permutations: int,
    cortex: Networks | Communities | None = None,
    config: str | None = None,
    opening: Callable[[Page], None] | None = None,
    figures: str = "all",
    keep: Collection[str] = (),
    save_cortex: bool = True,
    summary: Summary | None = None,
) -> list[str]:
    """Do the work of `write_report`, and give its first screen.

    `opening` adds a first section. Of an earlier result, only the files in `keep` stay. `summary`
    is the analysis's, if that has been made already.
    """
    summary = summary or summarize(analysis, n_permutations)
    table = decide([*summary.findings(), *(cortex._findings() if cortex else ())])
    found = cortex if isinstance(cortex, Communities) else None
    networks = cortex.networks if isinstance(cortex, Communities) else cortex
    on_scalp = can_draw(analysis.trials.positions)
    notices, first = _notices(analysis, summary, networks), first_screen(table, _limits(summary))
    of_cortex = [found._measures() if found else networks._outcome.measures] if networks else []
    measures = joined([*of_cortex, summary.measures]).drop_duplicates(KEYS)
    tables = {"findings.tsv": for_saving(table), "measures.tsv": measures}

    with storage.saving(analysis, summary, tables, out, keep) as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # each figure would repeat one of the notices
        if config:
            (folder / "config.toml").write_text(config, encoding="utf-8")
        if cortex and save_cortex:
            cortex._save(folder, {})
        simulated = " (simulated data)" if summary.notes.dataset == "simulated" else ""
        page = Page(folder, "EEG communities" + simulated, figures)

        # The first screen: which areas belong together, what changed, and how sure that is.
        page.note(_source(summary, networks))
        page.bullets(first, "lead")
        has_graph = bool(found and len(found.nodes))
        if found and has_graph:
            add_graph_figure(page, found)
        elif on_scalp:
            add_topomaps(page, analysis)
        add_contrasts(page, table)

        if notices:
            page.heading(f"{counted(len(notices), 'notice')} on the data", folded=True)
            page.bullets(notices, "caution")
        add_scalp(page, analysis, summary, with_map=on_scalp and has_graph)
        if opening:
            opening(page)
        page.heading("What changed" if table["second"].any() else "What was found")
        drawn = add_source_changes(page, networks, table) if networks else []
        if drawn and networks and not has_graph:
            page.attachment("brain", lambda: networks.view_brain().get_standalone(), TURN)
        if on_scalp:
            add_power_figure(page, table, summary)
        add_findings(page, table)
        if found:
            add_graph(page, found, analysis, on_scalp)

        # What few readers need is folded.
        add_scalp_details(page, analysis, summary, on_scalp)
        if networks:
            add_components(page, networks, drawn)
        add_exploratory(page, table)
        if networks:
            add_region_changes(page, networks)
        if on_scalp:
            add_electrode_figures(page, summary)
        page.heading("Data, methods and citations", folded=True)
        _provenance(page, summary)
        add_delays(page, summary.notes.delays)
        page.subheading("Methods")
        paragraphs = [methods(summary), network_methods(networks) if networks else ""]
        paragraphs += [community_methods(found) if found else "", correction(table)]
        for paragraph in paragraphs:
            page.paragraph(paragraph)
        page.bullets(citations(summary) + cited_in(" ".join(paragraphs)))
        page.write()
    if page.lacks_font:  # its own warning was silenced with the figures'
        warn(NO_FONT)
    return first


def _notices(analysis: Analysis, summary: Summary, networks: Networks | None) -> list[str]:
    """Gather what is to be said of the data. Delays that were removed have a part of their own."""
    positions, cautions = analysis.trials.positions, list(analysis.messages)
    if (unplaced := unplaced_message(analysis.ch_names, positions)) and unplaced not in cautions:
        warn(unplaced)
        cautions.append(unplaced)
    if not can_draw(positions):
        cautions.append("Too few electrodes have a position, so there are no scalp figures.")
    cautions += [text for comparison in summary.comparisons for text in comparison.messages]
    cautions += networks.messages if networks else []
    records = [summary.notes.delays, *([networks._notes.delays] if networks else [])]
    elsewhere = {text for delays in records for text in delays.remarks if text != delays.caveat}
    return [text for text in dict.fromkeys(cautions) if text not in elsewhere]


def _limits(summary: Summary) -> list[str]:
    """Say what about the data limits every finding."""
    limits = [SIMULATED] if summary.notes.dataset == "simulated" else []
    if all(entry.twin is None for entry in summary.conditions.values()):
        limits.append(
            "This result was saved without its spectra, so coupling cannot be told from mixing or "
            "power. Analyse the recording again."
        )
    if not summary.comparisons:
        limits.append("No conditions were compared: that takes two, of two or more trials.")
    return limits


def _source(summary: Summary, networks: Networks | None) -> str:
    """Name the files and the band, so that one report can be told from another."""
    files = some([file["file"] for file in summary.notes.inputs], 3)
    bands = band_names(summary.options.bands)
    if networks and (in_cortex := band_names(networks.parameters["bands"])) != bands:
        bands = f"{bands} on the scalp, {in_cortex} in the cortex"
    return " · ".join(filter(None, [files, bands]))


def _provenance(page: Page, summary: Summary) -> None:
    page.subheading("Data")
    page.table(
        ["File", "SHA-256"], [(file["file"], file["sha256"]) for file in summary.notes.inputs]
    )
    ranks = summary.notes.preprocessing.get("ranks", {}).items()
    page.table(["Recording", f"Distinct signals in {len(summary.channels)} channels (rank)"], ranks)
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
