import json
import os
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

import pytest

from jaxorb.remote.tables import reload


class Request(NamedTuple):
    path: str
    body: str
    cookie: str | None


class Service(ThreadingHTTPServer):
    """Stands in for every service. `replies` maps the start of a path to a status, a body and perhaps headers."""

    def __init__(self, cache):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url, self.cache = f"http://127.0.0.1:{self.server_port}", cache
        self.replies, self.requests = {}, []

    @staticmethod
    def omm(*epochs, id=25544, designator="1998-067A"):
        fields = {
            "OBJECT_NAME": "ISS (ZARYA)",
            "OBJECT_ID": designator,
            "NORAD_CAT_ID": id,
            "MEAN_MOTION": 15.5,
            "ECCENTRICITY": 0.0005,
            "INCLINATION": 51.64,
            "RA_OF_ASC_NODE": 70.0,
            "ARG_OF_PERICENTER": 30.0,
            "MEAN_ANOMALY": 10.0,
            "BSTAR": 0.0003,
            "MEAN_MOTION_DOT": 0.0,
            "MEAN_MOTION_DDOT": 0.0,
        }
        return json.dumps([{**fields, "EPOCH": epoch} for epoch in epochs])

    def let_pass(self, seconds):
        """Make everything in the cache older."""
        for path in (self.cache / "remote").glob("*/*"):
            then = path.stat().st_mtime - seconds
            os.utime(path, (then, then))


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        self.server.requests.append(Request(self.path, body, self.headers.get("Cookie")))
        matching = (reply for start, reply in self.server.replies.items() if self.path.startswith(start))
        status, text, *headers = next(matching, (404, "Not found"))
        self.send_response(status)
        for name, value in {"Content-Length": len(text.encode()), **dict(headers)}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(text.encode())

    do_POST = do_GET

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def service(tmp_path, monkeypatch):
    with Service(tmp_path / "cache") as server:
        for name in ("CELESTRAK", "SPACETRACK", "IERS"):
            monkeypatch.setenv(f"JAXORB_{name}_URL", server.url)
        monkeypatch.setenv("JAXORB_CACHE", str(server.cache))
        monkeypatch.setenv("JAXORB_DATA", str(tmp_path / "data"))
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()
    reload()
