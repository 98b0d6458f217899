"""What the studies share: their arguments, and how they save figures and tables."""

import argparse
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from matplotlib.figure import Figure
from mpl_toolkits.mplot3d import Axes3D

from jaxorb._support.output import replacing, write_text
from jaxorb.errors import InputError, JaxorbError


@dataclass(frozen=True)
class Folders:
    """`data` holds the full orbit files, or is None for the bundled samples. `files` are a study's own options."""

    data: Path | None
    output: Path
    files: Mapping[str, Path] = field(default_factory=dict)

    def save_figure(self, name: str, figure: Figure) -> None:
        with replacing(self.output / f"{name}.png") as scratch:
            figure.savefig(scratch, format="png", dpi=90, metadata={"Software": None})

    def save_text(self, name: str, *paragraphs: str) -> None:
        """Write NAME.md, and print it."""
        text = "\n\n".join(paragraphs) + "\n"
        write_text(self.output / f"{name}.md", text)
        print(text, flush=True)


def new_figure(width: float, height: float) -> Figure:
    """A figure of this size in inches, which needs no display."""
    return Figure((width, height), layout="constrained")


def label_space(axes: Axes3D, title: str) -> None:
    """Finish a 3D plot, with one scale on all axes."""
    axes.set(title=title, xlabel="x", ylabel="y", zlabel="z")
    axes.locator_params(nbins=4)
    axes.set_box_aspect(None, zoom=0.85)
    axes.set_aspect("equal", adjustable="datalim")


def table(header: Sequence[str], rows: Iterable[Sequence[object]], labels: int = 1) -> str:
    """A Markdown table whose first `labels` columns are aligned left, and the rest right."""
    head, *body = ("| " + " | ".join(map(str, row)) + " |" for row in (header, *rows))
    return "\n".join([head, "|" + "---|" * labels + "--:|" * (len(header) - labels), *body])


def progress(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def main(
    description: str | None,
    *studies: Callable[[Folders], None],
    files: Mapping[str, str] | None = None,
    words: Sequence[str] | None = None,
) -> None:
    """Run studies from the command line. `files` has the name and help of further options, each of which is a file."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--data", type=Path, metavar="DIR", help="the full orbit files (default: the bundled samples)")
    parser.add_argument("--output", type=Path, metavar="DIR", default=Path("out/studies"), help="default: %(default)s")
    for name, text in (files or {}).items():
        parser.add_argument(f"--{name}", dest=name, type=Path, metavar="FILE", help=text)
    given = parser.parse_args(words)
    paths = {name: path for name in files or {} if (path := getattr(given, name))}
    if given.data and not given.data.is_dir():
        parser.error(f"{given.data} is not a folder.")
    try:
        given.output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"{given.output} cannot be made: {error.strerror}.")
    try:
        for study in studies:
            study(Folders(given.data, given.output, paths))
    except JaxorbError as error:
        parser.exit(2 if isinstance(error, InputError) else 1, f"{error}\n")
    progress(f"The figures and tables are in {given.output}.")
