"""The command line. Commands import what they need when they run, so --help is quick."""

import sys
import warnings
from collections.abc import Sequence
from typing import Annotated

import typer

from eegcpgm._version import __version__
from eegcpgm.cli.cohort import cohort
from eegcpgm.cli.demo import demo
from eegcpgm.cli.graph import graph
from eegcpgm.cli.reproduce import reproduce
from eegcpgm.cli.run import run

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (demo, run, cohort, graph, reproduce):
    app.command()(command)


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


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"Warning: {message}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command. Bad input ends in a message and a non-zero exit, with no traceback."""
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            app(arguments, prog_name="eegcpgm")
        except (ValueError, OSError, ImportError, MemoryError) as error:
            print(f"Error: {str(error) or 'Out of memory. Use a subset.'}", file=sys.stderr)
            sys.exit(1)
