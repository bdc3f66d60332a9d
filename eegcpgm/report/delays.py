"""What reports say of the amplifier's delays, for one subject and for many."""

import re
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from eegcpgm._delays import Delays
from eegcpgm.report.page import Page
from eegcpgm.report.wording import counted, listed, some, span
from eegcpgm.viz.charts import plot_delays

_OUTCOMES = {
    "found": "found and removed",
    "absent": "not found",
    "unmeasurable": "not measurable",
    "off": "not checked",
}


def add_delays(page: Page, delays: Delays) -> None:
    """Add a part on the delays, with their figure if they were measured."""
    page.subheading("The amplifier's delays")
    page.paragraph(" ".join(text for text in delays.remarks if text != delays.caveat))
    if not delays.estimates:
        return
    names = list(delays.seconds or delays.estimates)
    estimates, errors = (
        np.array([values.get(name, np.nan) for name in names])
        for values in (delays.estimates, delays.errors)
    )
    removed = delays.removed_from(names)
    page.figure(
        "delays",
        partial(plot_delays, names, estimates, errors, removed, None, False),
        "How late each channel was recorded, in the file's order. Points are each channel's own "
        "estimate, with two standard errors; a noisy electrode has none. The line is what was "
        "removed. Points scatter by a few tenths of a millisecond in any recording.",
    )


def delay_methods(records: Sequence[Delays]) -> str:
    """Describe what was done about the delays of one subject or several."""
    outcome = records[0].sentence if len(records) == 1 else cohort_sentence(records)
    if all(record.status in ("off", "unmeasurable") for record in records):
        return outcome
    text = (
        "Each channel's recording delay was estimated from the phase of the cross-spectra, within "
        f"6-46 Hz. {outcome}"
    )
    if any(record.status == "found" for record in records):
        text += (
            " Channels were shifted in the Fourier domain, and what small remaining delays could "
            "add was projected out of the test for any lagged coupling."
        )
    return text


def cohort_sentence(records: Sequence[Delays]) -> str:
    """Count the subjects by what became of their delays."""
    parts = []
    for status, outcome in _OUTCOMES.items():
        if spans := [1000 * record.span for record in records if record.status == status]:
            size = f" (spanning {span(spans, '.1f')} ms)" if status == "found" else ""
            parts.append(f"{outcome} in {counted(len(spans), 'subject')}{size}")
    return f"Delays between the amplifier's channels were {listed(parts)}."


def cohort_caveat(records: Mapping[str, Delays]) -> str:
    """Say in whom a lag may not be the brain's, and the remedy. It is empty where all is well."""
    by_remedy: dict[str, dict[str, list[str]]] = {}
    for name, record in records.items():
        if record.caveat:
            cause, *rest = re.split(r"(?<=\.) (?=[A-Z])", record.caveat)
            by_remedy.setdefault(" ".join(rest), {}).setdefault(cause, []).append(name)
    sentences = []
    for remedy, causes in by_remedy.items():
        for cause, names in causes.items():
            sentences.append(
                cause if len(names) == len(records) else f"Subject {some(names)}: {cause}"
            )
        sentences.append(remedy)
    return " ".join(filter(None, sentences))
