"""The commands, and what they all share: exit codes and warnings."""

import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, NoReturn

import typer

import jaxorb
from jaxorb.cli import console
from jaxorb.cli.backtest import backtest
from jaxorb.cli.batch import batch
from jaxorb.cli.conjunction import conjunction
from jaxorb.cli.convert import convert
from jaxorb.cli.data import tables
from jaxorb.cli.demo import demo
from jaxorb.cli.density import density
from jaxorb.cli.explorer import explorer
from jaxorb.cli.fetch import fetch
from jaxorb.cli.fit import fit
from jaxorb.cli.geo import geo
from jaxorb.cli.identify import identify
from jaxorb.cli.manoeuvres import manoeuvres
from jaxorb.cli.passes import passes
from jaxorb.cli.propagate import propagate
from jaxorb.cli.reentry import reentry
from jaxorb.cli.screen import screen
from jaxorb.cli.sensitivity import sensitivity
from jaxorb.cli.standard_output import guarded_output
from jaxorb.errors import InputError, JaxorbError, strict

BAD_INPUT, FAILED, INTERRUPTED = 2, 1, 130

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
_COMMANDS = (
    demo,
    propagate,
    fit,
    backtest,
    manoeuvres,
    reentry,
    passes,
    identify,
    density,
    batch,
    screen,
    conjunction,
    sensitivity,
    geo,
    convert,
    fetch,
)
for command in _COMMANDS:
    app.command()(command)
app.command("app")(explorer)
app.add_typer(tables, name="data")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(jaxorb.__version__)
        raise typer.Exit


@app.callback()
def options(
    strict: Annotated[
        bool, typer.Option("--strict", help="Refuse times outside the data tables, and bad records.")
    ] = False,
    debug: Annotated[bool, typer.Option("--debug", help="Show the traceback of an error.")] = False,
    version: Annotated[bool, typer.Option("--version", help="Print the version.", callback=_print_version)] = False,
) -> None:
    """Propagate Earth orbits, and fit them to TLE histories, precise ephemerides and tracking data."""


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run the `jaxorb` command.

    Args:
        arguments: The words after the program's name. The default is the process's own.

    Raises:
        SystemExit: Always: with 0 on success, 2 for bad input, 1 for a run that failed, and 130 if interrupted.
    """
    words = list(sys.argv[1:] if arguments is None else arguments)
    # These two are read here so that they work after the command's name as well as before it.
    flags = {"--debug", "--strict"}.intersection(words)
    try:
        with strict("--strict" in flags), warnings.catch_warnings(), guarded_output():
            warnings.showwarning = console.warning_printer()
            app([word for word in words if word not in flags], prog_name="jaxorb")
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except Exception as error:
        if "--debug" in flags:
            raise
        unexpected = f"{type(error).__name__}: {error}. Run again with --debug for the traceback."
        console.log(f"error: {error if isinstance(error, JaxorbError) else unexpected}")
        sys.exit(BAD_INPUT if isinstance(error, InputError) else FAILED)
    sys.exit(0)
