"""How far the data tables reach, and putting newer ones in the user's folder."""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from jaxorb import data
from jaxorb._support.text_input import Source
from jaxorb.environment import space_weather
from jaxorb.errors import InputError
from jaxorb.remote import celestrak, store
from jaxorb.remote.connection import ServiceError, base_url, connect, excerpt
from jaxorb.time import iers, leap_seconds

_HEAD = 10_000


class Reach(NamedTuple):
    """Days as MJDs. Between `known` and `last` the values are forecasts."""

    first: int
    known: int
    last: int


@dataclass(frozen=True)
class Table:
    """`mark` is a pattern that tells its files from the others'. `check` reads one, and gives its last known day."""

    title: str
    file_name: str
    mark: str
    reach: Callable[[], Reach]
    check: Callable[[Source], int]
    download: Callable[[str | os.PathLike[str]], Source]

    def is_updated(self) -> bool:
        """Whether the user's copy is as recent as the table in use."""
        return self._users_last_day() == self.reach().known

    def install(self, source: Source) -> bool:
        """Check a file, and take it if it is known to a later day than the table in use. Say whether it was taken."""
        source = _as_utf8(source)
        known, path = self.check(source), data.user_folder() / self.file_name
        is_repair = data.updated(self.file_name) is not None and self._users_last_day() is None
        if not is_repair and known <= self.reach().known:
            return False
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{path.parent} cannot be made: {error.strerror}. Set JAXORB_DATA to another.") from None
        store.write(path, source.content)
        reload()
        return True

    def update(self, cache: str | os.PathLike[str]) -> bool:
        source = self.download(cache)
        try:
            self.check(_as_utf8(source))
        except InputError as error:
            # The user's input is not at fault.
            raise ServiceError(str(error)) from None
        return self.install(source)

    def _users_last_day(self) -> int | None:
        path = data.updated(self.file_name)
        try:
            return self.check(Source.load(path)) if path else None
        except InputError:
            return None


def recognise(source: Source) -> Table:
    for table in TABLES:
        if re.search(table.mark, source.text[:_HEAD], re.MULTILINE | re.IGNORECASE):
            return table
    names = ", ".join(table.file_name for table in TABLES)
    raise source.error(None, f"this is not laid out like any of the data tables: {names}.")


def reload() -> None:
    """Have the next look-up read the user's folder again."""
    for cached in (leap_seconds.leap_seconds, leap_seconds.whole_offset, iers.finals, iers.since_1962):
        cached.cache_clear()
    space_weather.current.cache_clear()


def _as_utf8(source: Source) -> Source:
    return Source(source.name, source.text.encode())


def _from_iers(default: str, path: str) -> Source:
    url = base_url("JAXORB_IERS_URL", default)
    with connect("The IERS server", url) as connection:
        reply = connection.send(path)
    if reply.status != 200:
        raise ServiceError(f"{url}{path} answered with status {reply.status}: {excerpt(reply.text)}.")
    return Source(url + path, reply.content)


def _leap_second_reach() -> Reach:
    expires = leap_seconds.leap_seconds().expires
    return Reach(leap_seconds.UTC_BEGINS, expires, expires)


def _orientation_reach() -> Reach:
    table = iers.finals()
    return Reach(iers.FIRST_DAY, table.last_observed, int(table.rows[-1, 0]))


def _weather_reach() -> Reach:
    table = space_weather.current()
    return Reach(table.first_day, table.last_observed, table.last_day)


def _check_weather(source: Source) -> int:
    return space_weather.SpaceWeather.parse(source).last_observed


def _checked_weather(source: Source) -> Source:
    _check_weather(source)
    return source


# Leap seconds come first, since Earth orientation is checked against them.
TABLES = (
    Table(
        "leap seconds",
        leap_seconds.FILE_NAME,
        r"^\s*41317(\.0*)?\s+1\s+1\s+1972\s",
        _leap_second_reach,
        lambda source: leap_seconds.parse_newer(source).expires,
        lambda cache: _from_iers("https://hpiers.obspm.fr", "/iers/bul/bulc/Leap_Second.dat"),
    ),
    Table(
        "Earth orientation",
        iers.FILE_NAME,
        r"^[ \d]{6} \d{5}\.00 [IP] ",
        _orientation_reach,
        lambda source: iers.parse_newer(source).last_observed,
        lambda cache: _from_iers("https://datacenter.iers.org", "/data/9/finals2000A.all"),
    ),
    Table(
        "space weather",
        space_weather.FILE_NAME,
        r"F10\.7_OBS|^BEGIN OBSERVED",
        _weather_reach,
        _check_weather,
        lambda cache: celestrak.download("/SpaceData/SW-All.csv", cache, _checked_weather),
    ),
)
