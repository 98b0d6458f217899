"""Current element sets from CelesTrak, which bans clients that repeat a request within two hours."""

import math
import os
import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar
from urllib.parse import quote

from jaxorb._support.text_input import Source
from jaxorb.errors import InputError, JaxorbWarning
from jaxorb.formats.reader import parse
from jaxorb.records import OrbitData
from jaxorb.records.catalogue_number import parse_id
from jaxorb.remote import store
from jaxorb.remote.connection import ServiceError, UnreachableError, base_url, connect, excerpt

_Parsed = TypeVar("_Parsed")

_INTERVAL = 7200.0  # s
_LONGEST_NAME = 100
_DESIGNATOR = re.compile(r"(\d{4}-\d{3})([A-Z]{0,3})", re.ASCII)


def current_elements(object: str | int, cache: str | os.PathLike[str], *, group: bool = False) -> OrbitData:
    """Fetch the latest element sets from CelesTrak. The same request is made at most once in two hours.

    Args:
        object: A catalogue number, an international designator, a part of a name, or a group.
        cache: The folder that holds cached replies and the record of requests.
        group: Whether `object` names one of CelesTrak's groups, such as "stations".

    Returns:
        The element sets. If the request fails, they are from an older cached reply, with a warning.

    Raises:
        ServiceError: If the request fails and nothing is cached.
    """
    wanted = " ".join(str(object).upper().split())
    if not 0 < len(wanted) <= _LONGEST_NAME or not wanted.isprintable():
        raise InputError("Give a catalogue number, a designator like 1998-067A, or a name.")
    number, designator = catalogue_number(wanted), None if group else _DESIGNATOR.fullmatch(wanted)
    if group:
        field, value = "GROUP", wanted.lower()
    elif number is not None:
        field, value = "CATNR", str(number)
    else:
        field, value = ("INTDES", designator[1]) if designator else ("NAME", wanted)
    data = download(f"/NORAD/elements/gp.php?{field}={quote(value, safe='')}&FORMAT=JSON", cache, _elements)
    if designator and designator[2]:
        # The service is asked for a whole launch.
        return data.select(wanted)
    return data


def catalogue_number(text: str) -> int | None:
    """The number that up to nine digits, or an Alpha-5 id, spell."""
    if re.fullmatch(r"\d{1,9}", text, re.ASCII):
        return int(text)
    return parse_id(text) if re.fullmatch(r"[A-HJ-NP-Z]\d{4}", text, re.ASCII) else None


def download(path: str, cache: str | os.PathLike[str], read: Callable[[Source], _Parsed]) -> _Parsed:
    """Ask at most once in two hours, whatever came of it. Failing a new reply, use the last that `read` accepted."""
    url = base_url("JAXORB_CELESTRAK_URL", "https://celestrak.org")
    with store.locked(cache, "celestrak", url) as folder:
        cached, asked = (folder / f"{store.digest(path)}.{ending}" for ending in ("reply", "asked"))
        if store.age(cached) < _INTERVAL:
            return read(Source("CelesTrak's cached reply", cached.read_bytes()))
        try:
            content, parsed = _ask_once(url, path, asked, read)
        except ServiceError as error:
            if not cached.exists():
                raise
            hours = store.age(cached) / 3600
            warnings.warn(f"{error} Using the cached reply from {hours:.1f} hours ago.", JaxorbWarning, stacklevel=3)
            return read(Source("CelesTrak's cached reply", cached.read_bytes()))
        store.write(cached, content)
        return parsed


def _ask_once(url: str, path: str, asked: Path, read: Callable[[Source], _Parsed]) -> tuple[bytes, _Parsed]:
    """The file `asked` holds the time of the last request, and why it failed."""
    if store.age(asked) >= _INTERVAL:
        # Noted first, so that a request counts even if the process is killed.
        store.write(asked, b"No reply was kept from the last request to CelesTrak.")
        try:
            with connect("CelesTrak", url) as connection:
                reply = connection.send(path)
            if reply.status != 200:
                raise ServiceError(f"CelesTrak answered with status {reply.status}: {excerpt(reply.text)}.")
            return reply.content, read(Source("CelesTrak's reply", reply.content))
        except UnreachableError:
            asked.unlink()
            raise
        except (ServiceError, InputError) as error:
            store.write(asked, str(error).encode())
    failure, minutes = asked.read_text("utf-8", "replace"), math.ceil((_INTERVAL - store.age(asked)) / 60)
    raise ServiceError(f"{failure} It bans clients that retry, so it will not be asked again for {minutes} minutes.")


def _elements(source: Source) -> OrbitData:
    if not source.text.lstrip().startswith("["):
        raise ServiceError(f"CelesTrak sent a message in place of elements: {excerpt(source.text)}.")
    return OrbitData.of(parse(source))
