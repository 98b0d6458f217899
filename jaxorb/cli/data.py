"""jaxorb data"""

import json
from typing import Annotated

import typer

from jaxorb._backend.program_store import cache_folder
from jaxorb._support.text_input import Source
from jaxorb.cli import console, options
from jaxorb.data import user_folder
from jaxorb.remote import ServiceError
from jaxorb.remote.tables import TABLES, Table, recognise
from jaxorb.time.calendar import date_text

tables = typer.Typer(no_args_is_help=True, rich_markup_mode=None)


@tables.callback()
def group() -> None:
    """Show or refresh the leap second, Earth orientation and space weather tables.

    Example: jaxorb data status
    """


@tables.command()
def status(as_json: options.Json = False) -> None:
    """Show how far each table reaches (UTC dates), and which copy is in use.

    Example: jaxorb data status
    """
    rows = [
        (table.title, *map(date_text, table.reach()), "updated" if table.is_updated() else "bundled")
        for table in TABLES
    ]
    if as_json:
        keys = ("table", "first", "known_to", "last", "copy")
        listed = [dict(zip(keys, row, strict=True)) for row in rows]
        print(json.dumps({"folder": str(user_folder()), "tables": listed}, indent=2))
        return
    console.table(("table", "from", "known to", "forecast to", "copy"), rows)
    console.print(f"`jaxorb data update` keeps newer tables in {user_folder()}")


@tables.command()
def update(
    files: Annotated[
        list[str] | None, typer.Argument(metavar="[FILE]...", help="Tables to take in place of downloads.")
    ] = None,
) -> None:
    """Download newer tables, or take them from files. A table that fails its checks changes nothing.

    Example: jaxorb data update finals2000A.all SW-All.csv
    """
    if files:
        given = [(recognise(source), source) for source in map(Source.load, files)]
        for table, source in sorted(given, key=lambda pair: TABLES.index(pair[0])):
            _report(table, table.install(source))
        return
    failed = []
    for table in TABLES:
        console.log(f"Fetching {table.title}...")
        try:
            _report(table, table.update(cache_folder()))
        except ServiceError as error:
            console.log(f"{table.title}: {error}")
            failed.append(table.title)
    if failed:
        raise ServiceError(f"Not updated, and left as before: {', '.join(failed)}.")


def _report(table: Table, is_taken: bool) -> None:
    outcome = "updated" if is_taken else "kept, as the new table is no more recent"
    console.print(f"{table.title}: {outcome}; known to {date_text(table.reach().known)}")
