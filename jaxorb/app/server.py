"""The explorer as a web application, and who may reach it."""

import ipaddress
import socket
from urllib.parse import urlsplit

import flask
from dash import Dash
from werkzeug.serving import BaseWSGIServer, WSGIRequestHandler, make_server

from jaxorb.app import callbacks, layout
from jaxorb.app.sources import MOST_UPLOADED
from jaxorb.app.workspace import Workspace
from jaxorb.errors import InputError

USUAL_PORT = 8050

# Dash starts from inline scripts, and plotly's 3D scenes build theirs as they run.
_POLICY = "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:; frame-ancestors 'self'; base-uri 'none'"


def application(host: str) -> flask.Flask:
    """`host` is the address that the server listens on."""
    server, workspace = flask.Flask(__name__, static_folder=None), Workspace()
    # An upload arrives in base64, a third larger.
    server.config["MAX_CONTENT_LENGTH"] = MOST_UPLOADED * 3 // 2

    @server.before_request
    def refuse_other_hosts() -> flask.Response | None:
        if answers_to(host, flask.request.headers.get("Host", "")):
            return None
        return flask.Response("The explorer does not answer to this host name.\n", 403, mimetype="text/plain")

    @server.after_request
    def confine(response: flask.Response) -> flask.Response:
        response.headers.update({"Content-Security-Policy": _POLICY, "X-Content-Type-Options": "nosniff"})
        return response

    @server.get("/report/<key>")
    def report(key: str) -> flask.Response:
        try:
            return flask.Response(workspace.reports.get(key))
        except InputError as error:
            return flask.Response(str(error), 404, mimetype="text/plain")

    page = Dash(__name__, server=server, title="jaxorb orbit explorer", update_title="", serve_locally=True)  # type: ignore[arg-type]
    page.layout = layout.page
    callbacks.register(page, workspace)
    return server


def answers_to(host: str, header: str) -> bool:
    """A web site can point a name of its own at this machine, and would then be let in by the browser.

    So the only names are localhost and the one given. An address in figures cannot be pointed anywhere.
    """
    try:
        asked = urlsplit(f"//{header}").hostname or ""
    except ValueError:
        return False
    if asked in ("localhost", host.lower()):
        return True
    address, listening = _address(asked), _address(host)
    return address is not None and (address.is_loopback or (listening is not None and listening.is_unspecified))


def is_loopback(host: str) -> bool:
    return host.lower() == "localhost" or ((address := _address(host)) is not None and address.is_loopback)


def listen(host: str, port: int | None) -> tuple[BaseWSGIServer, str]:
    """A server that is bound and yet to serve, and its URL. With no port, it takes the usual one or a free one."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        # Werkzeug ends the process if it cannot bind, so it is handed a socket.
        bound = socket.create_server((host, USUAL_PORT if port is None else port), family=family)
    except OSError as error:
        if port is None:
            return listen(host, 0)
        raise InputError(f"Cannot listen on {host}, port {port}: {error.strerror}. Change --host or --port.") from None
    with bound:
        address, port = bound.getsockname()[:2]
        server = make_server(address, port, application(host), True, request_handler=_Quiet, fd=bound.fileno())
    name = "localhost" if ipaddress.ip_address(address).is_unspecified else f"[{host}]" if ":" in host else host
    return server, f"http://{name}:{port}/"


class _Quiet(WSGIRequestHandler):
    def log_request(self, *_: object, **__: object) -> None:
        pass


def _address(text: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(text)
    except ValueError:
        return None
