"""How well an analysis of simulated data recovered the planted networks."""

from functools import partial

import numpy as np

from eegcpgm.analysis.subject import Analysis
from eegcpgm.partitions import harmonize, nmi
from eegcpgm.report.page import Page
from eegcpgm.viz.scalp import plot_partitions


def recovery(analysis: Analysis, planted: dict[str, np.ndarray]) -> list[str]:
    """Score each condition's maps against its planted networks, in words."""
    return [
        f"The planted networks of “{name}” were recovered with an NMI of "
        f"{nmi(analysis.consensus[name], planted[name]):.2f} by the consensus, and "
        f"{nmi(analysis.labels[row], planted[name]):.2f} by the representative trial (1 is exact)."
        for name, row in analysis.representative.items()
    ]


def add_recovery(page: Page, analysis: Analysis, planted: dict[str, np.ndarray]) -> None:
    """Show the planted networks, and how well they were found."""
    page.heading("The planted networks")
    page.bullets(recovery(analysis, planted))
    panels = [
        (f"{name}\nplanted (simulated)", harmonize(planted[name], found), None)
        for name, found in analysis.consensus.items()
    ]
    draw = partial(plot_partitions, analysis.trials.positions, panels, None, None, False)
    page.figure("planted", draw, "The network of the simulated source under each electrode.")
