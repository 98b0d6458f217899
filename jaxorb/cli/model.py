"""The forces and the spacecraft of a command: those that suit the orbit, changed by a TOML file and then by options."""

import re
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, TypeAlias

import typer

from jaxorb._support.text_input import Source
from jaxorb.cli.force_changes import changed_force
from jaxorb.environment.density_correction import DensityCorrection, as_correction
from jaxorb.errors import FileFormatError, InputError, choose
from jaxorb.estimation.fitted_weather import with_correction
from jaxorb.estimation.start import Start, changed_craft
from jaxorb.forces import BoxWing, Force, SolarPressure, Spacecraft, ThirdBody, settings

File = Annotated[
    Path | None, typer.Option("--model", metavar="FILE", help="Forces, burns and the spacecraft, in TOML.")
]
Gravity = Annotated[str | None, typer.Option("--gravity", metavar="NxM", help="The degree and order, such as 20x20.")]
Drag = Annotated[
    str | None, typer.Option("--drag", metavar="MODEL", help="nrlmsise00, harris-priester, ussa76 or none.")
]
Density = Annotated[
    Path | None, typer.Option("--density", metavar="FILE", help="A correction of NRLMSISE-00, from `jaxorb density`.")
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

# Parsed TOML, whose types only its use can check.
_Toml: TypeAlias = dict[str, Any]

_LISTS = ("impulse", "finite_burn")
_PROPAGATOR = ("earth_model", "ephemeris", "rtol")
_KEYS = ("craft", "bodies", *_PROPAGATOR, *(kind for kind in settings.KINDS if kind != "third_body"))


@dataclass
class Model:
    """What the user asked to change. `origins` has the file of each key that came from one."""

    changes: _Toml = field(default_factory=dict)
    origins: dict[str, Source] = field(default_factory=dict)
    density: DensityCorrection | None = None

    @staticmethod
    def of(
        file: Path | None,
        gravity: str | None,
        drag: str | None,
        bodies: str | None,
        lines: Sequence[str] | None,
        density: Path | None = None,
    ) -> "Model":
        model = Model()
        if file:
            source = Source.load(file)
            try:
                model.update(_beside(tomllib.loads(source.text), file.parent), source)
            except tomllib.TOMLDecodeError as error:
                place = re.search(r"line (\d+)", str(error))
                raise source.error(int(place[1]) if place else None, f"this is not TOML: {error}.") from None
            except RecursionError:
                raise source.error(None, "its lists or tables are nested too deeply.") from None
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
        if isinstance(of_drag := model.changes.get("drag"), dict) and "correction" in of_drag:
            named = of_drag.pop("correction")
            density = density or named
        model.density = None if density is None else as_correction(density)
        return model

    def update(self, changes: _Toml, source: Source | None = None) -> None:
        for name, value in changes.items():
            try:
                key = choose("key of a model", name, _KEYS)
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
    def propagator_options(self) -> _Toml:
        return {key: value for key, value in self.changes.items() if key in _PROPAGATOR}

    def craft(self, default: Spacecraft, keep_bstar: bool = True, keep_cr: bool = False) -> Spacecraft:
        """A change of mass or area can keep the default's C_D·A/m and C_R·A/m, unless the coefficient is given."""
        given = self.changes.get("craft", {})
        try:
            if not isinstance(given, dict):
                raise InputError("craft is a table of mass, area, cd and cr.")
            return changed_craft(default, given, keep_bstar, keep_cr)
        except InputError as error:
            raise _located(error, self.origins.get("craft"), "craft") from None

    def craft_of(self, start: Start) -> Spacecraft:
        """The start's spacecraft as changed, with the area-to-mass products that were measured."""
        return self.craft(start.craft, start.has_bstar, start.has_cr)

    def forces(self, defaults: Sequence[Force]) -> list[Force]:
        """A force that is there already keeps every setting that is not named, its fitted values among them."""
        forces = list(defaults)
        for key, value in self.changes.items():
            try:
                if key == "bodies":
                    present = {force.body: force for force in forces if isinstance(force, ThirdBody)}
                    bodies = map(ThirdBody, value if isinstance(value, list) else [value])
                    forces = [force for force in forces if not isinstance(force, ThirdBody)]
                    forces += [present.get(body.body, body) for body in bodies]
                elif key in _LISTS:
                    forces += [settings.build(key, _table(key, burn)) for burn in value]
                elif key in settings.KINDS:
                    old = next((force for force in forces if type(force) is settings.KINDS[key]), None)
                    if value is False:
                        forces = [force for force in forces if force is not old]
                    elif old is None:
                        forces.append(settings.build(key, _table(key, value)))
                    else:
                        forces = [changed_force(old, _table(key, value)) if force is old else force for force in forces]
            except InputError as error:
                raise _located(error, self.origins.get(key), key) from None
        forces = self._with_box_wing(forces) if "box_wing" in self.changes else forces
        return with_correction(forces, self.density) if self.density else forces

    def _with_box_wing(self, forces: list[Force]) -> list[Force]:
        """A box-wing takes the sphere's place in solar pressure and in drag, unless those say otherwise."""
        shape, of_drag = next((force for force in forces if type(force) is BoxWing), None), self.changes.get("drag")
        if shape is not None and "solar_pressure" not in self.changes:
            forces = [force for force in forces if type(force) is not SolarPressure]
        if isinstance(of_drag, dict) and "shape" in of_drag:
            return forces
        drag = settings.KINDS["drag"]
        return [changed_force(force, {"shape": shape}) if type(force) is drag else force for force in forces]


def _table(key: str, value: object) -> _Toml:
    if value is not True and not isinstance(value, dict):
        raise InputError(f"{key} is true, false or a table of settings, not {value!r}.")
    return value if isinstance(value, dict) else {}


def _beside(changes: _Toml, folder: Path) -> _Toml:
    """Files that a model file names are found from its own folder."""
    for key, value in changes.items():
        if isinstance(value, dict):
            _beside(value, folder)
        elif (
            key in ("model", "space_weather", "correction", "ephemeris")
            and isinstance(value, str)
            and Path(value).suffix
        ):
            changes[key] = str(folder / Path(value).expanduser())
    return changes


def _assignment(line: str) -> _Toml:
    key, _, value = line.partition("=")
    # The shell has usually eaten the quotes round a word.
    for text in (line, f"{key}='{value.strip()}'"):
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            continue
        except RecursionError:
            raise InputError(f"--set {key[:40]}: its lists or tables are nested too deeply.") from None
    raise InputError(f"--set takes KEY=VALUE, like drag.f107=150, not {line!r}.")


def _fields(text: str, durations: int, numbers: int, usage: str) -> list[str | float | None]:
    """Durations, then numbers, then a specific impulse or None."""
    words = text.split(",")
    try:
        values: list[str | float] = [*words[:durations], *map(float, words[durations:])]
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
