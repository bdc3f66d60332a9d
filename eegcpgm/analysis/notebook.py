"""An Analysis in Jupyter: its summary, and the explorer."""

import io
from functools import lru_cache
from html import escape
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from eegcpgm.analysis.plots import plot_graph, plot_topomap
from eegcpgm.analysis.result import Result
from eegcpgm.viz.style import canvas, offscreen

if TYPE_CHECKING:
    from ipywidgets import VBox


def condition_table(analysis: Result) -> pd.DataFrame:
    """Tabulate, as text, each condition's size and how far its maps can be trusted."""

    def shown(values: dict[str, float] | None, key: str) -> str:
        return "n/a" if values is None else f"{values[key]:.2f}"

    def number(value: float | None, form: str) -> str:
        return "n/a" if value is None else format(value, form)

    return pd.DataFrame(
        {
            "Condition": name,
            "Trials": len(analysis.rows(name)),
            "Representative trial": analysis.representative[name],
            "Split-half NMI, representative": shown(analysis.reliability[name], "representative"),
            "Split-half NMI, consensus": shown(analysis.reliability[name], "consensus"),
            "NMI with mixed noise": number(analysis.mixing_nmi[name], ".2f"),
            "Lagged coupling, p": number(analysis.lag_p_value[name], ".3g"),
            "Consensus sizes": ", ".join(map(str, np.bincount(partition))),
            "Explained by distance (R²)": shown(analysis.distance_explained[name], "r_squared"),
        }
        for name, partition in analysis.consensus.items()
    )


def summary_html(self: Result) -> str:
    """Summarise the analysis for Jupyter."""
    bands = ", ".join(f"{low:g}-{high:g} Hz" for low, high in self.parameters["bands"])
    title = (
        f"Analysis of {len(self.ch_names)} channels at {bands}: {self.n_communities} communities "
        f"by {self.parameters['method']}, at {100 * self.parameters['density']:g}% density"
    )
    return jupyter_box(title, condition_table(self).to_html(index=False, border=0), self.messages)


def jupyter_box(title: str, table: str, sentences: list[str]) -> str:
    """Put a title, a table's HTML and a list together."""
    items = "".join(f"<li>{escape(sentence)}</li>" for sentence in sentences)
    # The class keeps MathJax from reading a name such as $x$ as a formula.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(title)}</b></p>{table}'
        f"<ul>{items}</ul></div>"
    )


def explore(self: Result) -> "VBox":
    """Show a trial's map and graph, with controls for the condition, trial, density and P.

    Needs the ``explorer`` extra. Returns the widget; make it a cell's last line.
    """
    try:
        import ipywidgets as widgets
    except ImportError as error:
        raise ImportError("The explorer needs ipywidgets: pip install ipywidgets") from error

    start, most = self.parameters["density"], min(12, len(self.ch_names))
    densities = sorted({0.02, 0.03, 0.05, 0.08, 0.1, 0.15, 0.2, 0.3, start})
    counts = sorted({*range(2, most + 1), self.n_communities})
    condition = widgets.Dropdown(options=list(self.consensus), description="Condition")
    trial = widgets.Dropdown(description="Trial")
    on_release = {"continuous_update": False}
    density = widgets.SelectionSlider(
        options=densities, value=start, description="Density", **on_release
    )
    count = widgets.SelectionSlider(
        options=counts, value=self.n_communities, description="P", **on_release
    )
    image = widgets.Image(format="png", layout={"max_width": "720px"})

    @lru_cache(maxsize=16)
    def variant(count: int, density: float) -> Result:
        return (
            self
            if (count, density) == (self.n_communities, start)
            else self.recluster(count, density)
        )

    def redraw(_: object = None) -> None:
        analysis, buffer = variant(count.value, density.value), io.BytesIO()
        row = None if trial.value == "representative" else trial.value
        with offscreen():
            figure, [[left, right]] = canvas(None, 1, 2, (3.6, 4.0))
            plot_topomap(analysis, condition.value, trial=row, axes=left)
            plot_graph(analysis, condition.value, trial=row, axes=right)
        figure.savefig(buffer, format="png", dpi=120)
        image.value = buffer.getvalue()

    def list_trials(_: object = None) -> None:
        trial.options = ["representative", *self.rows(condition.value).tolist()]
        trial.value = "representative"
        redraw()

    list_trials()
    condition.observe(list_trials, "value")
    for control in (trial, density, count):
        control.observe(redraw, "value")
    return widgets.VBox([widgets.HBox([condition, trial]), widgets.HBox([density, count]), image])
