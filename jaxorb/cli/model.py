"""The forces and the craft of a command: those that suit the orbit, changed by a TOML file and then by options."""

import re
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

import typer

from jaxorb._support.text_input import Source
from jaxorb.errors import FileFormatError, InputError, choose
from jaxorb.estimation.start import changed_craft
from jaxorb.forces import Force, Spacecraft, ThirdBody, settings

File = Annotated[Path | None, typer.Option("--model", metavar="FILE", help="Forces, burns and the craft, in TOML.")]
Gravity = Annotated[str | None, typer.Option("--gravity", metavar="NxM", help="The degree and order, such as 20x20.")]
Drag = Annotated[
    str | None, typer.Option("--drag", metavar="MODEL", help="nrlmsise00, harris-priester, ussa76 or none.")
]
Bodies = Annotated[str | None, typer.Option("--bodies", metavar="LIST", help="Such as sun,moon,jupiter, or none.")]
Set = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="A line of the model file, such as relativity=true or drag.f107=150."
    ),
]
Impulses = Annotated[
    list[str] | None,
    typer.Option("--impulse", metavar="TIME,R,T,N[,ISP]", help="An impulse in m/s, such as 2h,0,1.5,0,300."),
]
Burns = Annotated[
    list[str] | None,
    typer.Option("--burn", metavar="START,LENGTH,N[,ISP]", help="A burn along the track, such as 2h,10min,0.1,1500."),
]

_LISTS = ("impulse", "finite_burn")
_PROPAGATOR = ("earth_model", "ephemeris", "rtol")
_KEYS = ("craft", "bodies", *_PROPAGATOR, *(kind for kind in settings.KINDS if kind != "third_body"))


@dataclass
class Model:
    """What the user asked to change. `origins` has the file of each key that came from one."""

    changes: dict[str, Any] = field(default_factory=dict)
    origins: dict[str, Source] = field(default_factory=dict)

    @staticmethod
    def of(
        file: Path | None, gravity: str | None, drag: str | None, bodies: str | None, lines: Sequence[str] | None
    ) -> "Model":
        model = Model()
        if file:
            source = Source.load(file)
            try:
                model.update(_beside(tomllib.loads(source.text), file.parent), source)
            except tomllib.TOMLDecodeError as error:
                place = re.search(r"line (\d+)", str(error))
                raise source.error(int(place[1]) if place else None, f"this is not TOML: {error}.") from None
        if gravity:
            if not (size := re.fullmatch(r"(\d+)(?:[x×,](\d+))?", gravity.lower())):
                raise InputError(f"--gravity takes a degree and an order, like 20x20, not {gravity!r}.")
            model.update({"gravity": {"degree": int(size[1]), "order": int(size[2] or size[1])}})
        if drag:
            model.update({"drag": drag.lower() != "none" and {"model": drag}})
        if bodies:
            model.update({"bodies": [] if bodies.lower() == "none" else bodies.split(",")})
        for line in lines or ():
            model.update(_assignment(line))
        return model

    def update(self, changes: dict[str, Any], source: Source | None = None) -> None:
        for name, value in changes.items():
            try:
                key = choose("part of a model", name, _KEYS)
            except InputError as error:
                raise _located(error, source, name) from None
            old = self.changes.get(key)
            if key in _LISTS:
                value = [*(old or []), *(value if isinstance(value, list) else [value])]
            self.changes[key] = old | value if isinstance(old, dict) and isinstance(value, dict) else value
            self.origins.pop(key, None)
            if source:
                self.origins[key] = source

    def add_craft(self, **values: float | None) -> None:
        if given := {name: value for name, value in values.items() if value is not None}:
            self.update({"craft": given})

    def add_burns(self, impulses: Sequence[str] | None, burns: Sequence[str] | None) -> None:
        for text in impulses or ():
            time, *numbers = _fields(text, 1, 3, "--impulse takes TIME,R,T,N[,ISP], like 2h,0,1.5,0,300")
            self.update({"impulse": {"time": time, "delta_v": numbers[:3], "isp": numbers[3]}})
        for text in burns or ():
            values = _fields(text, 2, 1, "--burn takes START,LENGTH,NEWTONS[,ISP], like 2h,10min,0.1,1500")
            self.update({"finite_burn": dict(zip(("start", "duration", "thrust", "isp"), values, strict=True))})

    @property
    def propagator_options(self) -> dict[str, Any]:
        return {key: value for key, value in self.changes.items() if key in _PROPAGATOR}

    def craft(self, default: Spacecraft, keep_bstar: bool = True) -> Spacecraft:
        """Unless C_D is given, the default's B* is kept through a change of mass or area."""
        given = self.changes.get("craft", {})
        try:
            if not isinstance(given, dict):
                raise InputError("craft is a table of mass, area, cd and cr.")
            return changed_craft(default, given, keep_bstar)
        except InputError as error:
            raise _located(error, self.origins.get("craft"), "craft") from None

    def forces(self, defaults: Sequence[Force]) -> list[Force]:
        forces = list(defaults)
        for key, value in self.changes.items():
            try:
                if key == "bodies":
                    others = [force for force in forces if not isinstance(force, ThirdBody)]
                    forces = [*others, *map(ThirdBody, value if isinstance(value, list) else [value])]
                elif key in _LISTS:
                    forces += [settings.build(key, _table(key, burn)) for burn in value]
                elif key in settings.KINDS:
                    old = next((force for force in forces if type(force) is settings.KINDS[key]), None)
                    forces = [force for force in forces if force is not old]
                    if value is not False:
                        size = {"degree": old.degree} if key == "gravity" and old else {}  # type: ignore[attr-defined]
                        forces.insert(0 if size else len(forces), settings.build(key, size | _table(key, value)))
            except InputError as error:
                raise _located(error, self.origins.get(key), key) from None
        return forces


def _table(key: str, value: Any) -> dict[str, Any]:
    if value is not True and not isinstance(value, dict):
        raise InputError(f"{key} is true, false or a table of settings, not {value!r}.")
    return {} if value is True else value


def _beside(changes: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Files that a model file names are found from its own folder."""
    for key, value in changes.items():
        if isinstance(value, dict):
            _beside(value, folder)
        elif key in ("model", "space_weather", "ephemeris") and isinstance(value, str) and Path(value).suffix:
            changes[key] = str(folder / Path(value).expanduser())
    return changes


def _assignment(line: str) -> dict[str, Any]:
    key, _, value = line.partition("=")
    # The shell has usually eaten the quotes round a word.
    for text in (line, f"{key}='{value.strip()}'"):
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            continue
    raise InputError(f"--set takes KEY=VALUE, like drag.f107=150, not {line!r}.")


def _fields(text: str, durations: int, numbers: int, usage: str) -> list[Any]:
    """Durations, then numbers, then a specific impulse or None."""
    words = text.split(",")
    try:
        values = [*words[:durations], *map(float, words[durations:])]
    except ValueError:
        values = []
    if len(values) - durations - numbers not in (0, 1):
        raise InputError(f"{usage}, not {text!r}.")
    return [*values, None][: durations + numbers + 1]


def _located(error: InputError, source: Source | None, key: str) -> InputError:
    if source is None or isinstance(error, FileFormatError):
        return error
    return source.error(
        next((number for number, line in source.lines if line.lstrip("[ ").startswith(key)), None), str(error)
    )
