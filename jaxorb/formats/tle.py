"""Two-line element sets, with or without name lines."""

import datetime as dt
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from sgp4.alpha5 import to_alpha5

from jaxorb._support.text_input import Source
from jaxorb.constants import DAY
from jaxorb.errors import FileFormatError, InputError, JaxorbWarning, is_strict
from jaxorb.formats.fields import one_line
from jaxorb.records.catalogue_number import parse_id
from jaxorb.records.element_set import ElementSet
from jaxorb.time import Epoch
from jaxorb.time.calendar import date_text, day_number

_Value = TypeVar("_Value")

_LENGTH = 69
_LARGEST_ID = 339999
_FIRST_YEAR = 1957
_LINE = re.compile(r"[12] +[0-9A-Z]?\d{1,4}[A-Z]?( +[\d+.-]|$)", re.IGNORECASE)

_EXPONENTIAL = re.compile(r"([+-]?) *(\d{1,5})([ +-]\d\d?|(?<=\d{5})0\d)", re.ASCII)
_DESIGNATOR = re.compile(r"(\d\d)([\d ]{3}) *([A-Z]*)")
# What each character adds to the checksum: a digit its value, and a minus sign one.
_WORTH = bytes(int(letter) if letter in "0123456789" else letter == "-" for letter in map(chr, range(256)))


def recognises(source: Source) -> bool:
    return any(_LINE.match(line) and len(line) > 17 for _, line in source.lines[:200])


def records(source: Source, checksum: bool = True) -> Iterator[ElementSet | FileFormatError]:
    """Each element set, or what is wrong with it. A file that stops in the middle of one is an error."""
    lines = [(number, line) for number, line in source.lines if not line.startswith("#")]
    name, index = "", 0
    while index < len(lines):
        number, line = lines[index]
        following = lines[index + 1][1] if index + 1 < len(lines) else ""
        index += 1
        if not _LINE.match(line) and line not in ("1", "2"):
            name = line.removeprefix("0 ").strip()
            continue
        if line[0] == "2":
            yield source.error(number, "this is a TLE's line 2, with no line 1 before it.")
        elif not following:
            raise source.error(number, "the file is cut off: this TLE has no line 2.")
        elif following[:2].strip() != "2":
            yield source.error(number, "this is a TLE's line 1, with no line 2 after it.")
        else:
            index += 1
            if index == len(lines) > 3 and checksum and not is_strict():
                lines[-1] = lines[-1][0], _with_last_checksum(source, following)
            try:
                yield _parse(_Line(source, number, line, checksum), _Line(source, *lines[index - 1], checksum), name)
            except FileFormatError as error:
                if index == len(lines) and len(following) < _LENGTH:
                    raise
                yield error
        name = ""


def _with_last_checksum(source: Source, line: str) -> str:
    """A history whose download lost only its last character still has all its elements."""
    if len(_respaced(line)) != _LENGTH - 1:
        return line
    message = f"The last line of {source.name} has no checksum, so it is read unchecked. The file may be cut off."
    warnings.warn(message, JaxorbWarning, stacklevel=2)
    return line + str(_checksum(line))


class _Line:
    def __init__(self, source: Source, number: int, text: str, checksum: bool) -> None:
        self.source, self.number = source, number
        self.text = text = _respaced(text.upper())
        if len(text) < _LENGTH - (not checksum):
            hint = " If it only lacks a checksum, pass --no-checksum." if len(text) == _LENGTH - 1 else ""
            raise self.error(f"the line is cut off: it has {len(text)} of a TLE's {_LENGTH} characters.{hint}")
        if not text[:_LENGTH].isascii():
            raise self.error("the line holds a character that a TLE cannot.")
        if checksum and text[_LENGTH - 1] != str(total := _checksum(text)):
            raise self.error(
                f"the checksum is {text[_LENGTH - 1]} but the line sums to {total}. "
                "The line may have been edited; pass --no-checksum to read it anyway."
            )

    def error(self, cause: str) -> FileFormatError:
        return self.source.error(self.number, cause)

    def field(self, name: str, first: int, last: int, convert: Callable[[str], _Value]) -> _Value:
        """Columns count from 1, as in the format's description."""
        text = self.text[first - 1 : last]
        try:
            return convert(text)
        except ValueError:
            raise self.error(f"the {name} in columns {first} to {last}, {text!r}, cannot be read.") from None


def _checksum(line: str) -> int:
    return sum(line[: _LENGTH - 1].encode().translate(_WORTH)) % 10


def _respaced(line: str) -> str:
    """Put back the columns of a line whose runs of spaces were collapsed, as by a web page."""
    if (len(line) >= _LENGTH or "  " in line) and "\t" not in line:
        return line
    words = line.split()
    if line[0] == "1" and len(words) in (8, 9):
        designator = words.pop(2) if len(words) == 9 else ""
        return "1 {1:>6} {designator:<8} {2:>14} {3:>10} {4:>8} {5:>8} {6} {7:>5}".format(*words, designator=designator)
    motion = re.fullmatch(r"(\d+\.\d{8})(?: (\d{2,5})|(\d{6}))", " ".join(words[7:]))
    if line[0] == "2" and motion:
        return (
            "2 {1:>5} {2:>8} {3:>8} {4:>7} {5:>8} {6:>8} ".format(*words)
            + f"{motion[1]:>11}{motion[2] or motion[3]:>6}"
        )
    return line


def _parse(first: _Line, second: _Line, name: str) -> ElementSet:
    number, again = (line.field("catalogue number", 3, 7, parse_id) for line in (first, second))
    if number != again:
        raise second.error(f"line 2 is for object {again}, but line 1 is for {number}.")
    try:
        return ElementSet(
            id=number,
            name=name,
            classification=first.text[7].strip() or "U",
            designator=long_designator(first.text[9:17].strip()),
            epoch=first.field("epoch", 19, 32, _epoch),
            mean_motion_dot=first.field("mean motion's rate", 34, 43, lambda text: _decimal(text.strip() or "0.")),
            mean_motion_ddot=first.field("mean motion's second rate", 45, 52, _exponential),
            bstar=first.field("drag term", 54, 61, _exponential),
            ephemeris_type=first.field("ephemeris type", 63, 63, _count),
            element_set_number=first.field("element set number", 65, 68, _count),
            inclination=second.field("inclination", 8, 16, _decimal),
            raan=second.field("node", 17, 25, _decimal),
            eccentricity=second.field("eccentricity", 27, 33, lambda text: _decimal("." + text.replace(" ", "0"))),
            argument_of_perigee=second.field("argument of perigee", 34, 42, _decimal),
            mean_anomaly=second.field("mean anomaly", 43, 51, _decimal),
            mean_motion=second.field("mean motion", 52, 63, _decimal),
            revolution=second.field("revolution number", 64, 68, _count),
            origin=f"{first.source.name}, line {first.number}",
        )
    except FileFormatError:
        raise
    except InputError as error:
        raise second.error(str(error)) from None


def _count(text: str) -> int:
    return int(text.strip() or 0)


def _decimal(text: str) -> float:
    if "." not in text or text.strip(" +-.0123456789"):
        raise ValueError(text)
    return float(text)


def _exponential(text: str) -> float:
    """ "-12345-3" is −0.12345e−3. Some sets have a zero for the exponent's plus sign, or an exponent of two digits."""
    if not text.strip().strip("0"):
        return 0.0
    if not (match := _EXPONENTIAL.fullmatch(text.lstrip())):
        raise ValueError(text)
    return float(f"{match[1]}0.{match[2]:0>5}e{int(match[3])}")


def _full_year(digits: str) -> int:
    return _FIRST_YEAR + (int(digits) - _FIRST_YEAR) % 100


def _epoch(text: str) -> Epoch:
    day, fraction = text[2:].split(".")
    if not 0 <= int(day) <= 366:
        raise ValueError(text)
    new_year = day_number(dt.date(_full_year(text[:2]), 1, 1))
    return Epoch.from_day(new_year + int(day) - 1, _decimal("." + fraction) * DAY)


def long_designator(text: str) -> str:
    """ "98067A" is 1998-067A."""
    match = _DESIGNATOR.fullmatch(text)
    return f"{_full_year(match[1])}-{match[2].replace(' ', '0')}{match[3]}" if match else text


def to_text(element_sets: Iterable[ElementSet]) -> str:
    return "".join(f"{line}\n" for elements in element_sets for line in _lines(elements))


def _lines(elements: ElementSet) -> list[str]:
    if not 0 <= elements.id <= _LARGEST_ID:
        raise InputError(f"A TLE holds ids up to {_LARGEST_ID}, so object {elements.id} has none. Write an OMM.")
    number = to_alpha5(elements.id)
    launch = re.fullmatch(r"(?:\d\d(?=\d\d-))?(\d\d)-?(\d{3})-?([A-Z]*)", elements.designator, re.ASCII)
    designator = "".join(launch.groups()) if launch else ""
    classification = elements.classification if re.fullmatch("[A-Z]", elements.classification) else "U"
    rate = f"{elements.mean_motion_dot: .8f}".replace("0.", ".", 1)
    angles = [
        f"{round(angle, 4) % 360:8.4f}"
        for angle in (elements.raan, elements.argument_of_perigee, elements.mean_anomaly)
    ]
    first = (
        f"1 {number}{classification} {designator:<8.8} {_epoch_text(elements.epoch)} {rate} "
        f"{_exponential_text(elements.mean_motion_ddot)} {_exponential_text(elements.bstar)} "
        f"{elements.ephemeris_type} {elements.element_set_number % 10000:4d}"
    )
    second = (
        f"2 {number} {elements.inclination:8.4f} {angles[0]} {round(elements.eccentricity * 1e7):07d} "
        f"{angles[1]} {angles[2]} {elements.mean_motion:11.8f}{elements.revolution % 100000:5d}"
    )
    if len(first) != _LENGTH - 1 or len(second) != _LENGTH - 1:
        raise InputError(f"A value of object {elements.id} is too large for its field in a TLE. Write an OMM.")
    name = one_line(elements.name)
    # The "0 " prefix keeps a name from being read as a comment, a line of elements or the start of another format.
    title = [name if name[0].isalpha() else f"0 {name}"] if name else []
    return [*title, *(line + str(_checksum(line)) for line in (first, second))]


def _epoch_text(epoch: Epoch) -> str:
    day, second = epoch.day_and_second()
    whole, fraction = divmod(int(day) * 10**8 + round(float(second) / DAY * 1e8), 10**8)
    date = dt.date.fromisoformat(date_text(whole))
    if not _FIRST_YEAR <= date.year < _FIRST_YEAR + 100:
        raise InputError(f"A TLE holds epochs from {_FIRST_YEAR} to {_FIRST_YEAR + 99}, not {date.year}.")
    return f"{date:%y%j}.{fraction:08d}"


def _exponential_text(value: float) -> str:
    digits, exponent = f"{abs(value):.4e}".split("e")
    if value == 0 or int(exponent) < -10:
        return " 00000+0"
    return f"{'-' if value < 0 else ' '}{digits.replace('.', '')}{int(exponent) + 1:+d}"
