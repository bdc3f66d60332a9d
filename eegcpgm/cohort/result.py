"""A cohort's results, as users meet them."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from eegcpgm._checks import check_option
from eegcpgm.cohort import plots
from eegcpgm.cohort.group import GroupMap
from eegcpgm.cohort.measures import NODES
from eegcpgm.cohort.networks import GroupCortex
from eegcpgm.cohort.record import (
    Study,
    nodes_table,
    overview_table,
    place_names,
    tests_table,
    title,
)
from eegcpgm.cohort.storage import read_study
from eegcpgm.cohort.study import StudyTest
from eegcpgm.io.recordings.positions import template_positions
from eegcpgm.io.results import Json
from eegcpgm.io.saved import COHORT, Saved, open_result
from eegcpgm.viz.jupyter import jupyter_box
from eegcpgm.viz.style import AxesLike

if TYPE_CHECKING:
    from nilearn.plotting.surface.html_surface import SurfaceView

# The columns that hold names, though those may look like numbers.
_TEXTS = [
    "subject",
    "condition",
    "channel",
    "first",
    "second",
    "by",
    "band",
    "place",
    "unit",
    "part",
]


class Cohort:
    """A study's results. Get them from `analyze_cohort` or `read_cohort`.

    Each subject's own are in the folder "subjects", for `read_analysis` and `read_communities`.

    Attributes
    ----------
    findings : pandas.DataFrame
        findings.tsv: every test of the group, corrected together. This and the next four are empty
        for a result of eegcpgm 0.3 or earlier.
    measures, links : pandas.DataFrame
        measures.tsv and links.tsv: each subject's values, with the columns of participants.tsv.
    areas, courses : pandas.DataFrame
        The group's communities in the cortex, and its power over time in each area.
    summary : dict
        All of summary.json.
    verdict : list of str
        Every test's finding in full sentences. The report opens with the most important in short.
    subjects : list of str
        Those that were analysed.
    errors : dict of str
        Why each of the others failed.
    ch_names : list of str
        The electrodes that all subjects have.
    comparisons, between_subjects : list of dict
        Parts of `summary`: ``comparisons[0]["consistent"]["p_value"]`` is the test between
        two conditions, and ``between_subjects[0]["p_value"]`` one between subjects.
    tests : pandas.DataFrame
        A row for each test and measure of the scalp's graph and the gyri, with its own p-value and
        its clearest place. A result of format 1 has no rows here, in `places` or in `nodes`.
    places : pandas.DataFrame
        A row for each test, measure, and link, node or area. Here and in `tests`, ``ci_low`` and
        ``ci_high`` are the effect's 95% confidence interval, which is not corrected. It is NaN for
        more than two groups, and absent from a result of format 2.
    nodes : pandas.DataFrame
        The node measures of each subject, condition and electrode.
    conditions, subject_tests, communities : pandas.DataFrame
        Each subject's trials and reliability, own tests, and consensus.

    Examples
    --------
    >>> from pathlib import Path
    >>> import eegcpgm
    >>> for subject in (1, 2):  # a BIDS folder of two simulated subjects
    ...     raw, _ = eegcpgm.datasets.simulate_session(n_trials=4, random_state=subject)
    ...     folder = Path(f"simulated/sub-{subject}/eeg")
    ...     folder.mkdir(parents=True, exist_ok=True)
    ...     _ = raw.save(folder / f"sub-{subject}_task-a_eeg.fif", overwrite=True, verbose="error")
    >>> cohort = eegcpgm.analyze_cohort("simulated", conditions=["rest", "right"], n_jobs=1)
    >>> cohort.verdict[0]
    '2 of 2 subjects were analysed; they share 59 electrodes.'
    >>> cohort.tests["measure"].head(3).tolist()
    ['lagged', 'zero_lag', 'power']
    """

    def __init__(self, saved: Saved, study: Study, nodes: np.ndarray) -> None:
        summary = saved.summary
        self.summary, self._study = summary, study
        self.verdict: list[str] = summary.get("verdict", [])
        self.errors = {s: own["error"] for s, own in summary["subjects"].items() if own["error"]}
        self.subjects = [name for name in summary["subjects"] if name not in self.errors]
        self.ch_names: list[str] = summary["channels"]
        self.comparisons: list[Json] = summary["comparisons"]
        self.between_subjects: list[Json] = summary.get("between_subjects", [])
        self.places = tests_table(study)
        self.nodes = nodes_table(summary.get("node_rows", []), self.ch_names, nodes)
        self.tests = overview_table(study)
        if summary["format_version"] < 3:
            self.tests, self.places = (
                table.drop(columns=["ci_low", "ci_high"]) for table in (self.tests, self.places)
            )
        tables = {
            name: saved.table(f"{name}.tsv", _TEXTS)
            if f"{name}.tsv" in summary["files"]
            else pd.DataFrame()
            for name in ("findings", "measures", "links", "areas", "courses")
        }
        self.findings, self.measures, self.links, self.areas, self.courses = tables.values()
        self.conditions, self.subject_tests, self.communities = (
            saved.table(f"{name}.tsv", _TEXTS) for name in ("cohort", "comparisons", "communities")
        )

    def __repr__(self) -> str:
        names = ", ".join(self.summary["conditions"])
        return f"<Cohort | {len(self.subjects)} subjects, {len(self.ch_names)} channels ({names})>"

    def _repr_html_(self) -> str:
        return jupyter_box(repr(self)[1:-1], "", self.summary.get("opening", self.verdict))

    def to_data_frame(self) -> pd.DataFrame:
        """Give a copy of `nodes`."""
        return self.nodes.copy()

    def _test(self, name: str | None) -> StudyTest:
        tests = {title(test): test for test in self._study.tests}
        if not tests:
            raise ValueError("This cohort has no test of links, so there is nothing to draw.")
        check_option("test", name := name or next(iter(tests)), tests)
        return tests[name]

    def _cortex(self) -> GroupCortex:
        if not self._study.cortex:
            raise ValueError("This cohort has no regions. Analyse it with cortex=True (--cortex).")
        return self._study.cortex

    def plot_topomap(self, *, axes: AxesLike = None, show: bool = True) -> Figure:
        """Draw the group's scalp communities.

        Parameters
        ----------
        axes : Axes | list of Axes | None
            One for each condition. None makes a new figure.
        show : bool
            Whether to show the figure.

        Returns
        -------
        figure : matplotlib.figure.Figure
        """
        maps = {name: GroupMap(**entry) for name, entry in self.summary["conditions"].items()}
        return plots.plot_consensus(maps, self.ch_names, self._study.positions, axes, show)

    def plot_cortex(self, *, axes: AxesLike = None, show: bool = True) -> Figure:
        """Draw the group's networks, with the number of subjects who have each.

        Parameters
        ----------
        axes : Axes | list of Axes | None
            Five for each condition. None makes a new figure.
        show : bool
            Whether to show the figure.

        Returns
        -------
        figure : matplotlib.figure.Figure
        """
        return plots.plot_networks(self._cortex(), axes, show)

    def plot_rhythms(self, *, axes: AxesLike = None, show: bool = True) -> Figure:
        """Draw how many subjects have a rhythm, and a network, that peaks near each region.

        Parameters
        ----------
        axes : list of Axes | None
            Ten, in two rows. None makes a new figure.
        show : bool
            Whether to show the figure.

        Returns
        -------
        figure : matplotlib.figure.Figure
        """
        return plots.plot_rhythms(self._cortex(), axes, show)

    def plot_changes(
        self,
        test: str | None = None,
        *,
        cortex: bool = False,
        band: str | None = None,
        axes: AxesLike = None,
        show: bool = True,
    ) -> Figure:
        """Draw the lagged and zero-lag links that change, beside band power.

        Parameters
        ----------
        test : str | None
            A name in ``tests["test"]``. None takes the first.
        cortex : bool
            Whether to draw power and lagged coupling in the gyri of the cortex instead.
        band : str | None
            Such as "alpha" or "8-13". None takes the one with the clearest effect.
        axes : list of Axes | None
            Three, or six for the cortex.
        show : bool
            Whether to show the figure.
        """
        if cortex:
            return plots.plot_cortex_changes(
                self._study, self._cortex(), self._test(test), axes, show, band
            )
        return plots.plot_changes(self._study, self._test(test), axes, show, band=band)

    def view_brain(self, test: str | None = None) -> "SurfaceView":
        """Show a test's result on a brain that can be turned, in Jupyter or a browser, offline.

        It shows the areas that differ in power. If none does, it shows where the subjects have
        their rhythms.

        Parameters
        ----------
        test : str | None
            A name in ``tests["test"]``. None takes the first.

        Returns
        -------
        view : nilearn's SurfaceView
            Jupyter shows it. It has the methods ``save_as_html(path)`` and ``open_in_browser()``.
        """
        if not (test or self._study.tests):
            return plots.view_brain(self._cortex(), "", pd.DataFrame())
        rows = plots.differences(self._study, chosen := self._test(test), self.findings)
        return plots.view_brain(self._cortex(), title(chosen), rows)

    def plot_communities(self, *, axes: AxesLike = None, show: bool = True) -> Figure:
        """Draw the group's communities of areas, with the subjects' mean amplitude links.

        Parameters
        ----------
        axes : list of Axes | None
            Three. None makes a new figure, with a legend.
        show : bool
            Whether to show the figure.

        Returns
        -------
        figure : matplotlib.figure.Figure
        """
        self._require(self.links)
        return plots.plot_communities(self.areas, self.links, axes, show)

    def plot_courses(
        self, areas: str | Sequence[str] | None = None, *, axes: AxesLike = None, show: bool = True
    ) -> Figure:
        """Draw the group's course of power around the cue, with 95% confidence bands.

        Parameters
        ----------
        areas : str | list of str | None
            Such as "left sensorimotor". None draws those whose power differs most surely.
        axes : list of Axes | None
            One for each area and band. None makes a new figure.
        show : bool
            Whether to show the figure.

        Returns
        -------
        figure : matplotlib.figure.Figure
        """
        self._require(self.courses)
        chosen = (
            [areas]
            if isinstance(areas, str)
            else areas or plots.notable_areas(self.findings, self.courses)
        )
        for area in chosen:
            check_option("Each area", area, set(self.courses["area"]))
        return plots.plot_courses(
            self.courses, chosen, plots.course_unit(self.measures), axes, show
        )

    def _require(self, table: pd.DataFrame) -> None:
        if table.empty:
            raise ValueError(
                "This cohort has no areas. Analyse it with cortex=True (--cortex), or again if it "
                "was saved by eegcpgm 0.3 or earlier."
            )

    def plot_effects(
        self, test: str | None = None, *, axes: AxesLike = None, show: bool = True
    ) -> Figure:
        """Plot each subject as a point, at a test's clearest lagged link, zero-lag link and power.

        Parameters
        ----------
        test : str | None
            A name in ``tests["test"]``. None takes the first.
        axes : Axes | list of Axes | None
            Three. None makes a new figure.
        show : bool
            Whether to show the figure.

        Returns
        -------
        figure : matplotlib.figure.Figure
        """
        return plots.plot_subjects(self._study, self._test(test), axes, show)


def read_cohort(path: str | Path) -> Cohort:
    """Open a folder that `analyze_cohort` or ``eegcpgm cohort`` wrote.

    Parameters
    ----------
    path : path-like
        The folder, from this release or an earlier one.

    Returns
    -------
    cohort : Cohort

    Examples
    --------
    >>> from pathlib import Path
    >>> import eegcpgm
    >>> for subject in (1, 2):  # a BIDS folder of two simulated subjects
    ...     raw, _ = eegcpgm.datasets.simulate_session(n_trials=4, random_state=subject)
    ...     folder = Path(f"simulated/sub-{subject}/eeg")
    ...     folder.mkdir(parents=True, exist_ok=True)
    ...     _ = raw.save(folder / f"sub-{subject}_task-a_eeg.fif", overwrite=True, verbose="error")
    >>> _ = eegcpgm.analyze_cohort("simulated", conditions=["rest", "right"], n_jobs=1)
    >>> eegcpgm.read_cohort("out/cohort").subjects
    ['1', '2']
    """
    with open_result(path, COHORT) as saved:
        summary = saved.summary
        if summary["format_version"] > 1:
            return Cohort(saved, read_study(summary, saved.arrays), saved.arrays["nodes"])
        # Format 1 has no tests of links, and keeps positions only with its subjects.
        places = place_names(summary["channels"], None, summary["parameters"]["bands"])
        study = Study(places, template_positions(places.channels), [], None)
        return Cohort(saved, study, np.zeros((0, len(NODES))))
