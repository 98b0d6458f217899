"""jaxorb app"""

import threading
import webbrowser
from importlib.util import find_spec
from typing import Annotated

import typer

from jaxorb.cli import console
from jaxorb.errors import InputError, JaxorbError


def explorer(
    port: Annotated[
        int | None,
        typer.Option("--port", metavar="N", min=0, max=65535, help="[default: 8050, or any free port if it is taken]"),
    ] = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the page's address.")] = False,
    host: Annotated[
        str, typer.Option("--host", metavar="HOST", help="The address to listen on. The page has no password.")
    ] = "127.0.0.1",
) -> None:
    """Open the orbit explorer in a browser: tick forces, add burns, compare runs and fit histories.

    Example: jaxorb app --port 8060 --no-browser
    """
    if find_spec("dash") is None:
        raise JaxorbError("The explorer needs Dash. Install it with: pip install dash")
    if not host.strip():
        raise InputError("--host takes an address, such as 127.0.0.1.")
    from jaxorb.app.server import is_loopback, listen

    server, url = listen(host, port)
    if not is_loopback(host):
        console.warn(f"anyone who can reach {host} can use the page, which has no password.")
    print(url, flush=True)
    console.log("The explorer is running. Press Ctrl+C to stop it.")
    if not no_browser:
        # A browser that runs in the terminal does not return until it is closed.
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
    server.serve_forever()
