import threading
from base64 import b64encode

import pytest

from jaxorb.app import controls, sources
from jaxorb.app.form import Form
from jaxorb.app.server import listen
from jaxorb.app.workspace import Workspace


@pytest.fixture(scope="session")
def url():
    server, address = listen("127.0.0.1", 0)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    yield address
    server.shutdown()


@pytest.fixture
def workspace():
    return Workspace()


@pytest.fixture
def scenario(workspace):
    """Read the fields as the page opens with them, but from SGP4's state and with some changes."""
    sidebar = controls.sidebar()
    opening = {id: getattr(sidebar[id], "value", None) for id in sidebar if isinstance(id, str)}
    return lambda **changes: Form(
        opening | {"impulses": {}, "start-state": "sgp4"} | changes, workspace.uploads.get
    ).scenario()


@pytest.fixture
def dropped(workspace):
    """What the page holds once a file is dropped in."""

    def drop(name, content):
        return {"key": workspace.uploads.put(sources.uploaded([name], [f"data:,{b64encode(content).decode()}"]))}

    return drop
