"""What was read from some files, and choosing an object and a window from it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import compress
from typing import TYPE_CHECKING, TypeAlias, TypeVar, overload

import numpy as np

from jaxorb._support.data_frames import require_pandas
from jaxorb._support.units import converts
from jaxorb.errors import FileFormatError, InputError
from jaxorb.records.catalogue_number import parse_id
from jaxorb.records.conversions import element_sets_frame
from jaxorb.records.element_set import ElementSet
from jaxorb.records.ephemeris import Ephemeris
from jaxorb.records.track import Track
from jaxorb.time import Epoch, EpochLike
from jaxorb.time.arguments import as_date
from jaxorb.time.epoch import HALF_A_MICROSECOND

if TYPE_CHECKING:
    from pandas import DataFrame

_NAMES_SHOWN = 8
_Record: TypeAlias = ElementSet | Ephemeris | Track
_Table = TypeVar("_Table", Ephemeris, Track)


@dataclass(frozen=True, repr=False)
class OrbitData:
    """What was read from orbit files, in the files' order.

    Its length counts the element sets, the states and the observations. Indexing and iteration give the element sets.

    Attributes:
        element_sets: The SGP4 element sets.
        ephemerides: The tables of states.
        skipped: An error for each bad record of a catalogue that was left out.
        tracks: The tracking data.
    """

    element_sets: tuple[ElementSet, ...] = ()
    ephemerides: tuple[Ephemeris, ...] = ()
    skipped: tuple[FileFormatError, ...] = ()
    tracks: tuple[Track, ...] = ()

    @staticmethod
    def of(records: "Iterable[ElementSet | Ephemeris | Track | FileFormatError]") -> "OrbitData":
        """Gather records of any kind.

        Args:
            records: Element sets, tables of states, tracks and errors, in any mixture.

        Returns:
            The records by kind, each kind in the order given.
        """
        listed = list(records)
        return OrbitData(
            tuple(record for record in listed if isinstance(record, ElementSet)),
            tuple(record for record in listed if isinstance(record, Ephemeris)),
            tuple(record for record in listed if isinstance(record, FileFormatError)),
            tuple(record for record in listed if isinstance(record, Track)),
        )

    def __len__(self) -> int:
        return len(self.element_sets) + sum(map(len, self.ephemerides)) + sum(map(len, self.tracks))

    @overload
    def __getitem__(self, index: int) -> ElementSet: ...
    @overload
    def __getitem__(self, index: slice) -> tuple[ElementSet, ...]: ...
    def __getitem__(self, index: int | slice) -> ElementSet | tuple[ElementSet, ...]:
        return self.element_sets[index]

    def __iter__(self) -> Iterator[ElementSet]:
        return iter(self.element_sets)

    def __repr__(self) -> str:
        counts = f"{len(self.element_sets)} element sets, {sum(map(len, self.ephemerides))} states"
        observations = f", {sum(map(len, self.tracks))} observations" if self.tracks else ""
        return f"OrbitData({len(self.objects)} objects, {counts}{observations})"

    @property
    def objects(self) -> dict[str, str]:
        """The name of each object, by its id."""
        names: dict[str, str] = {}
        for record in self._records:
            names[_key(record)] = record.name or names.get(_key(record), "")
        return names

    @property
    def _records(self) -> tuple[_Record, ...]:
        return (*self.element_sets, *self.ephemerides, *self.tracks)

    def by_object(self) -> "dict[str, OrbitData]":
        """Split the records by object.

        Returns:
            Each object's records, by its id.
        """
        groups: dict[str, list[_Record]] = {}
        for record in self._records:
            groups.setdefault(_key(record), []).append(record)
        return {key: OrbitData.of(records) for key, records in groups.items()}

    @converts(start=as_date, end=as_date)
    def select(
        self, object: str | int | None = None, start: EpochLike | None = None, end: EpochLike | None = None
    ) -> "OrbitData":
        """Choose one object, and a window of its history.

        Args:
            object: Its id, its designator or a part of its name. It may be left out where there is only one.
            start: The first date to include. The default is no limit.
            end: The last date to include. The default is no limit.

        Returns:
            The element sets in time order, with only the last of several that share an epoch, and the tables in the
            order of their first epochs.

        Raises:
            InputError: If no object or several match, or the window is empty.
        """
        key = self._find(object)
        sets = {elements.epoch: elements for elements in self.element_sets if _key(elements) == key}
        tables = [table for table in self.ephemerides if _key(table) == key and len(table)]
        tables.sort(key=lambda table: float(table.epochs[0].mjd("TAI")))
        tracks = [track for track in self.tracks if _key(track) == key and len(track)]
        listed, epochs = list(sets.values()), Epoch(list(sets))
        inside = _within(epochs, start, end)
        order = np.argsort(epochs - epochs[0]).tolist() if listed else []
        chosen = OrbitData(
            tuple(listed[index] for index in order if inside[index]),
            _cut(tables, start, end),
            tracks=_cut(tracks, start, end),
        )
        if not chosen:
            spans = [*(table.epochs for table in tables), *(track.epochs for track in tracks)]
            ends = sorted([*sets, *(span[row] for span in spans for row in (0, -1))])
            raise InputError(
                f"Nothing lies between {start or 'the start'} and {end or 'the end'}. "
                f"The data for {self.objects[key] or key} run from {ends[0]} to {ends[-1]} UTC."
            )
        return replace(chosen, skipped=self.skipped)

    @converts(start=as_date, end=as_date)
    def between(self, start: EpochLike | None = None, end: EpochLike | None = None) -> "OrbitData":
        """Choose a window of time, for every object.

        Args:
            start: The first date to include. The default is no limit.
            end: The last date to include. The default is no limit.

        Returns:
            The records in the window, in the files' order.

        Raises:
            InputError: If the window is empty.
        """
        inside = _within(Epoch([elements.epoch for elements in self.element_sets]), start, end)
        tables, tracks = _cut(self.ephemerides, start, end), _cut(self.tracks, start, end)
        chosen = OrbitData(tuple(compress(self.element_sets, inside)), tables, self.skipped, tracks)
        if not chosen:
            raise InputError(f"Nothing lies between {start or 'the start'} and {end or 'the end'}.")
        return chosen

    def to_pandas(self) -> "DataFrame":
        """Make a pandas table of the element sets, or of the states.

        Returns:
            A row for each record, by its UTC date. Element sets have the fields and units of `ElementSet`. States have
            an "id", a "name" and the columns of `Ephemeris.to_pandas`, all in the frame of the first table.

        Raises:
            InputError: If there are both element sets and states, or there are tracks.
        """
        if self.tracks:
            raise InputError("A table holds element sets or states. Each track has its own `epochs` and `values`.")
        if not self.ephemerides:
            return element_sets_frame(ElementSet, self.element_sets)
        if self.element_sets:
            raise InputError("A table holds element sets or states, not both. Try OrbitData.of(data.element_sets).")
        frame = self.ephemerides[0].frame
        tables = [table.to_frame(frame).to_pandas().assign(id=table.id, name=table.name) for table in self.ephemerides]
        return require_pandas().concat(tables)

    def _find(self, wanted: str | int | None) -> str:
        objects = self.objects
        keys = list(objects) if wanted is None else self._matches(str(wanted).strip())
        if len(keys) == 1:
            return keys[0]
        shown = [key if objects[key] in ("", key) else f"{key} {objects[key]}" for key in (keys or objects)]
        listing = ", ".join(shown[:_NAMES_SHOWN]) + (", …" if len(shown) > _NAMES_SHOWN else "")
        if not objects:
            raise InputError("There are no element sets or states.")
        if wanted is None:
            raise InputError(f"There are {len(keys)} objects. Choose one with --object (object= in Python): {listing}")
        if keys:
            raise InputError(f"{len(keys)} objects match {wanted!r}. Choose one by its id: {listing}")
        lost = f" {len(self.skipped)} bad records were skipped." if self.skipped else ""
        raise InputError(f"No object matches {wanted!r}.{lost} The data hold: {listing}")

    def _matches(self, wanted: str) -> list[str]:
        text = wanted.casefold()
        try:
            number = str(int(wanted) if wanted.isdecimal() else parse_id(wanted.upper()))
        except ValueError:
            number = text
        tests = (
            lambda record: _key(record).casefold() in (text, number),
            lambda record: text in (record.name.casefold(), getattr(record, "designator", "").casefold()),
            lambda record: not text.isdecimal() and text in record.name.casefold(),
        )
        found = (list(dict.fromkeys(_key(record) for record in self._records if test(record))) for test in tests)
        return next(filter(None, found), [])


def _key(record: _Record) -> str:
    return str(record.id) or record.name


def _cut(tables: Iterable[_Table], start: EpochLike | None, end: EpochLike | None) -> tuple[_Table, ...]:
    if start is None and end is None:
        return tuple(filter(len, tables))
    return tuple(filter(len, (table[_within(table.epochs, start, end)] for table in tables)))


def _within(epochs: Epoch, start: EpochLike | None, end: EpochLike | None) -> np.ndarray:
    """A printed epoch is rounded to the microsecond, and must still select its own record."""
    inside = np.ones(epochs.shape, bool)
    if start is not None:
        inside &= epochs - Epoch(start) >= -HALF_A_MICROSECOND
    if end is not None:
        inside &= epochs - Epoch(end) <= HALF_A_MICROSECOND
    return inside
