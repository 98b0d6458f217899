"""jaxorb fetch"""

import sys
from typing import Annotated

import typer

from jaxorb import remote
from jaxorb._backend.program_store import cache_folder
from jaxorb.cli import console, options
from jaxorb.errors import InputError
from jaxorb.formats.writer import ONLY_STATES, format_of, to_text, write


def fetch(
    object: Annotated[str, typer.Argument(metavar="ID", help="A catalogue number, a designator, or part of a name.")],
    start: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="Fetch the history from this time (UTC).")
    ] = None,
    end: Annotated[str | None, typer.Option("--to", metavar="TIME", help="End it here.  [default: now]")] = None,
    group: Annotated[bool, typer.Option("--group", help="ID names a CelesTrak group, such as stations.")] = False,
    output: options.Output = None,
) -> None:
    """Fetch current elements from CelesTrak, or with --from a history from Space-Track. Prints OMM JSON without -o.

    A history needs an account, in the environment variables SPACETRACK_IDENTITY and SPACETRACK_PASSWORD.

    Example: jaxorb fetch 25544 --from 2024-01-01 --to 2024-02-01 -o iss.tle
    """
    if start is None and end is not None:
        raise InputError("--to needs --from, the start of the history.")
    if start is not None and group:
        raise InputError("A history is of one object, so --from cannot go with --group.")
    options.check_outputs([output], [])
    if output is not None and format_of(output) in ONLY_STATES:
        raise InputError(f"{output} would hold states, and these are element sets. Use .tle, .json, .csv or .omm.")

    if start is None:
        data = remote.current_elements(object, cache_folder(), group=group)
    else:
        data = remote.history(object, start, end, cache_folder())
    if output is None:
        sys.stdout.write(to_text(data, "json"))
    else:
        write(output, data)
        console.log(f"Wrote {len(data)} element set{'' if len(data) == 1 else 's'} to {output}")
