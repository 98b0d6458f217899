"""Histories of element sets from Space-Track, within its limits on requests."""

import html
import json
import math
import os
import re
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote, quote_plus

from jaxorb._support.text_input import Source
from jaxorb._support.units import converts
from jaxorb.constants import DAY
from jaxorb.errors import FileFormatError, InputError
from jaxorb.formats.reader import parse
from jaxorb.records import ElementSet, OrbitData
from jaxorb.remote import store
from jaxorb.remote.celestrak import catalogue_number
from jaxorb.remote.connection import Reply, ServiceError, base_url, connect, excerpt, is_loopback
from jaxorb.time import Epoch, EpochLike
from jaxorb.time.arguments import as_date
from jaxorb.time.calendar import UNIX_MJD, date_text

_MINUTE, _HOUR = 60.0, 3600.0
# The limits are "under 30" and "under 300". Logins count.
_MOST_A_MINUTE, _MOST_AN_HOUR = 29, 299
_REQUESTS_A_FETCH, _MOST_QUERIES = 2, 2
_PAUSE_WHEN_THROTTLED = 15 * _MINUTE
# Element sets are published some time after their epochs, so a range is not final until this long after its end.
_SETTLING = 2 * DAY


@converts(start=as_date, end=as_date)
def history(object: str | int, start: EpochLike, end: EpochLike | None, cache: str | os.PathLike[str]) -> OrbitData:
    """Fetch one object's history of element sets from Space-Track.

    The account is in the environment variables SPACETRACK_IDENTITY and SPACETRACK_PASSWORD.

    Args:
        object: The catalogue number.
        start: The first date.
        end: The last date, or None for the present.
        cache: The folder that holds cached replies and the record of requests.

    Returns:
        The element sets in time order. A bad record is skipped with a warning, except in strict mode.

    Raises:
        InputError: If there is no account, or no element set in the range.
        ServiceError: If the service refuses or fails, or its rate limits allow no request.
    """
    number = catalogue_number(str(object).strip().upper())
    if number is None:
        raise InputError(f"A history needs a catalogue number, such as 25544, not {object!r}.")
    # Whole days are asked for, so that nearly equal ranges share one reply.
    first = int(Epoch(start).day_and_second()[0])
    last = math.ceil(time.time() / DAY + UNIX_MJD if end is None else Epoch(end).mjd())
    if last <= first or (end is not None and Epoch(end) <= Epoch(start)):
        raise InputError(f"The range must start before it ends, not run from {start} to {end or 'the present'}.")
    url = base_url("JAXORB_SPACETRACK_URL", "https://www.space-track.org")
    with store.locked(cache, "space-track", url) as folder:
        for days in _missing(_cached(folder, number), first, last):
            content = _ask(url, folder, number, *days)
            # A whole reply is kept before any bad record in it is reported, so that it is never asked for twice.
            if not _is_whole(content):
                _elements(content)
            store.write(folder / f"{number}_{days[0]}_{days[1]}.json", content)
        data = _joined(_cached(folder, number), first, last)
    if not data:
        raise InputError(f"Space-Track has no element sets of {number} from {date_text(first)} to {date_text(last)}.")
    return data.select(number, start, end)


class _Cached(NamedTuple):
    """A reply, and the days from `first` up to `last` for which it still holds."""

    path: Path
    first: int
    last: int


def _cached(folder: Path, number: int) -> list[_Cached]:
    """Newest first. A reply holds whole for an hour, and then for the days that were final when it was fetched."""
    replies = []
    for path in sorted(folder.glob(f"{number}_*.json"), key=store.age):
        if days := re.fullmatch(r"\d+_(\d+)_(\d+)", path.stem):
            final = math.floor((path.stat().st_mtime - _SETTLING) / DAY) + UNIX_MJD
            replies.append(
                _Cached(path, int(days[1]), min(int(days[2]), int(days[2]) if store.age(path) < _HOUR else final))
            )
    return replies


def _missing(replies: Sequence[_Cached], first: int, last: int) -> list[tuple[int, int]]:
    """The ranges of days that no reply holds. Many gaps are asked for as one, which spares the service."""
    gaps = []
    for reply in sorted((one for one in replies if one.first < min(one.last, last)), key=lambda one: one.first):
        gaps += [(first, reply.first)] if reply.first > first else []
        first = max(first, reply.last)
    gaps += [(first, last)] if first < last else []
    return gaps if len(gaps) <= _MOST_QUERIES else [(gaps[0][0], gaps[-1][1])]


def _joined(replies: Sequence[_Cached], first: int, last: int) -> OrbitData:
    """Each day's sets, from the newest reply that holds that day."""
    left, records = set(range(first, last)), list[ElementSet | FileFormatError]()
    for reply in replies:
        if days := left.intersection(range(reply.first, reply.last)):
            data, left = _elements(reply.path.read_bytes()), left - days
            # A set at the very end of the range belongs to its last day.
            records += [one for one in data if min(int(one.epoch.mjd()), last - 1) in days] + list(data.skipped)
    return OrbitData.of(records)


def _ask(url: str, folder: Path, number: int, first: int, last: int) -> bytes:
    account = _account(url)
    days = f"{date_text(first)}--{date_text(last)}"
    query = f"/basicspacedata/query/class/gp_history/NORAD_CAT_ID/{number}/EPOCH/{days}/orderby/EPOCH%20asc/format/json"
    _wait_for_rate_limit(folder)
    try:
        with connect("Space-Track", url) as connection:
            login = connection.send("/ajaxauth/login", account)
            if login.status in (401, 403) or re.search(r'"Login"\s*:\s*"Failed"', login.text):
                raise ServiceError("Space-Track refused the login. Check SPACETRACK_IDENTITY and SPACETRACK_PASSWORD.")
            _check(login, folder, account)
            reply = connection.send(query)
    finally:
        # The service counts each request from some moment before its reply, so the later time is the safe one.
        _note(folder, _requests(folder)[:-_REQUESTS_A_FETCH])
    _check(reply, folder, account)
    if not reply.content.lstrip().startswith(b"["):
        raise ServiceError(f"Space-Track sent a message in place of elements: {_shown(reply, account)}.")
    return reply.content


def _account(url: str) -> dict[str, str]:
    if not url.startswith("https://") and not is_loopback(url):
        raise InputError("JAXORB_SPACETRACK_URL must begin with https://, or the password would travel in the clear.")
    account = {field: os.environ.get(f"SPACETRACK_{field.upper()}", "") for field in ("identity", "password")}
    if not all(value and value.isprintable() for value in account.values()):
        raise InputError(
            "Histories come from Space-Track, which needs a free account. "
            "Put its e-mail address in SPACETRACK_IDENTITY and its password in SPACETRACK_PASSWORD."
        )
    return account


def _check(reply: Reply, folder: Path, account: dict[str, str]) -> None:
    is_error = re.match(r'\s*\[?\s*\{\s*"error"', reply.text)
    if is_error or reply.status in (429, 500):
        store.write(folder / "throttled", b"")
        raise ServiceError(
            f"Space-Track is throttling requests or has a fault (status {reply.status}): {_shown(reply, account)}. "
            f"It will not be asked again for {_PAUSE_WHEN_THROTTLED / _MINUTE:.0f} minutes."
        )
    if reply.status != 200:
        raise ServiceError(f"Space-Track answered with status {reply.status}: {_shown(reply, account)}.")


def _shown(reply: Reply, account: dict[str, str]) -> str:
    """The start of a reply, unless it echoes the account in any of the ways that an error page might."""
    spellings = (str, quote, quote_plus, html.escape, lambda text: json.dumps(text)[1:-1])
    if any(spell(secret).casefold() in reply.text.casefold() for secret in account.values() for spell in spellings):
        return "(withheld, as it repeats the account)"
    return excerpt(reply.text)


def _wait_for_rate_limit(folder: Path) -> None:
    """Wait out the minute's limit, refuse past the hour's, and note the requests about to be made."""
    pause = _PAUSE_WHEN_THROTTLED - store.age(folder / "throttled")
    times = _requests(folder)
    if len(times) + _REQUESTS_A_FETCH > _MOST_AN_HOUR:
        pause = max(pause, times[_REQUESTS_A_FETCH - _MOST_AN_HOUR - 1] + _HOUR - time.time())
    if pause > 0:
        raise ServiceError(f"Space-Track's limits allow no request now. Try in {math.ceil(pause / _MINUTE)} minutes.")
    if len(times) + _REQUESTS_A_FETCH > _MOST_A_MINUTE:
        wait = times[_REQUESTS_A_FETCH - _MOST_A_MINUTE - 1] + _MINUTE - time.time()
        time.sleep(min(max(wait, 0.0), _MINUTE))
    _note(folder, times)


def _note(folder: Path, earlier: list[float]) -> None:
    times = [*earlier, *[time.time()] * _REQUESTS_A_FETCH]
    store.write(folder / "requests", "\n".join(map(repr, times)).encode())


def _requests(folder: Path) -> list[float]:
    """The times of the last hour's requests."""
    path = folder / "requests"
    times = map(float, re.findall(rb"\d+\.\d+", path.read_bytes() if path.exists() else b""))
    return sorted(moment for moment in times if moment > time.time() - _HOUR)


def _is_whole(content: bytes) -> bool:
    try:
        return any("EPOCH" in record for record in json.loads(content))
    except (ValueError, TypeError, RecursionError):
        return False


def _elements(content: bytes) -> OrbitData:
    if re.fullmatch(rb"\s*\[\s*\]\s*", content):
        return OrbitData()
    try:
        return OrbitData.of(parse(Source("Space-Track's reply", content), skip_bad=True))
    except InputError as error:
        raise ServiceError(str(error)) from None
