"""The command line. Commands import what they need when they run, so --help is quick."""

import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from eegcpgm._version import __version__
from eegcpgm.cli.cohort import cohort
from eegcpgm.cli.demo import demo
from eegcpgm.cli.graph import graph
from eegcpgm.cli.options import DATASETS, RUNNING
from eegcpgm.cli.printing import terminal
from eegcpgm.cli.reproduce import reproduce
from eegcpgm.cli.run import run


class _Grouped(TyperCommand):
    """A command whose --help groups its options in plain text, which is quicker than rich's."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        for flag in self.get_params(ctx):
            if record := flag.get_help_record(ctx):
                usual = f"{flag.param_type_name.title()}s"
                groups.setdefault(getattr(flag, "rich_help_panel", None) or usual, []).append(
                    record
                )
        for title in sorted(groups, key=lambda title: title in (DATASETS, RUNNING)):
            if groups[title]:
                with formatter.section(title):
                    formatter.write_dl(groups[title])


app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (demo, run, cohort, graph, reproduce):
    app.command(cls=_Grouped)(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"eegcpgm {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Find communities in EEG brain networks, and say how far they can be trusted."""


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command. Bad input ends in a message and a non-zero exit, with no traceback."""
    with warnings.catch_warnings():
        warnings.showwarning = terminal.warn
        terminal.reset()
        try:
            app(arguments, prog_name="eegcpgm")
        except (ValueError, OSError, ImportError, MemoryError) as error:
            terminal.release()
            print(f"Error: {str(error) or 'Out of memory. Use a subset.'}", file=sys.stderr)
            sys.exit(1)
        finally:
            terminal.release()
