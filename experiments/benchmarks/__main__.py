"""jaxorb beside its peers. Linux only, since it pins each run to its cores. `make bench` runs this."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from importlib import metadata
from pathlib import Path
from typing import Any

import jax
import numpy as np

import jaxorb as jo
from experiments.benchmarks import catalogue, in_turns, report
from experiments.benchmarks.cases import CASES
from experiments.benchmarks.measure import timed

TOOLS = ("jaxorb", "fehlberg", "satkit", "heyoka", "brahe", "orekit", "astrojax")
DATA = Path(os.environ.get("JAXORB_TEST_DATA", "../shared/data"))
OTHER_CASES = ("gradient", "fit", "laser", "commands", "second-run", "scaling", "screening")
# Each of these takes a quarter of an hour, so it runs only when named.
LONG_CASES = ("catalogue", "in-step")
SCALING = {
    "span, 10 and 100 days": [("single", 10, 10, 1), ("single", 100, 10, 1)],
    "outputs, 20,000 and 200,000": [("single", 1, 20_000, 1), ("single", 1, 200_000, 1)],
    "batch, 256 and 2,560": [("batch", 1, 24, 256), ("batch", 1, 24, 2560)],
    "batch of 256, sound and with 3 bad members": [("batch", 1, 24, 256), ("spoiled", 1, 24, 256)],
    "gradient, 3 and 30 days": [("gradient", 3, 100, 1), ("gradient", 30, 100, 1)],
}


def python(*arguments: Any, cores: int = 1, **options: Any) -> subprocess.CompletedProcess[str]:
    chosen = ",".join(map(str, sorted(os.sched_getaffinity(0))[:cores]))
    command = ["taskset", "-c", chosen, sys.executable, "-m", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False, **options)


def last_line(run: subprocess.CompletedProcess[str]) -> dict[str, Any]:
    if run.returncode:
        return {"failed": (run.stderr.strip().splitlines() or ["no message"])[-1][:120]}
    return json.loads(run.stdout.splitlines()[-1])


def low_orbits(count: int = 1024) -> tuple[np.ndarray, str]:
    """A seeded draw of real low orbits, each taken as the state at the benchmark's epoch."""
    rng, path = np.random.default_rng(0), DATA / "catalog" / "celestrak_active_2026-08-22.tle.gz"
    if not path.exists():
        low, high = [6.75e6, 0, 0.5, 0, 0, 0], [7.6e6, 0.005, 1.75, 6.28, 6.28, 6.28]
        return np.asarray(jo.elements.from_classical(rng.uniform(low, high, (count, 6)).T)), "simulated orbits"
    sets = [elements for elements in jo.read(path) if 11.25 < elements.mean_motion < 16]
    return np.array([sets[index].state() for index in rng.choice(len(sets), count, replace=False)]), path.name


def commands(folder: Path) -> str:
    rows = []
    one = folder / "one.tle"
    one.write_text("".join(jo.data.sample("iss").read_text().splitlines(keepends=True)[:3]))
    for words in (["propagate", one, "--for", "1d", "--step", "60s"], ["demo", "--report", folder / "demo.html"]):
        with tempfile.TemporaryDirectory() as cache:
            environment = {**os.environ, "JAXORB_CACHE": cache}
            runs = [timed(lambda: python("jaxorb", *words, cores=2, env=environment)) for _ in range(3)]  # noqa: B023
        for _, run in runs:
            run.check_returncode()
        rows.append([f"`jaxorb {words[0]}`", f"{runs[0][0]:.1f} s", f"{min(runs[1][0], runs[2][0]):.1f} s"])
    return report.markdown(["whole process", "first run", "later runs"], rows)


def beside_least_squares() -> str:
    result = last_line(python("experiments.benchmarks.fitting"))
    if "failed" in result:
        return f"The fits did not run: {result['failed']}\n"
    rows = [[name, f"{first:.1f} s", f"{warm:.1f} s", f"{rms:.0f} m"] for name, (first, warm, rms) in result.items()]
    return report.markdown(["ten days of ISS TLEs", "first fit", "warm fit", "RMS"], rows)


def whole(module: str, cores: int) -> str:
    """The table of a module that prints its own."""
    run = python(f"experiments.benchmarks.{module}", cores=cores)
    return f"{module} did not run: {last_line(run)['failed']}\n" if run.returncode else run.stdout


def gradients() -> str:
    rows = []
    for method in ("collocation", "fehlberg"):
        found = last_line(python("experiments.benchmarks.gradient", method))
        times = [f"{1000 * found[part]:.1f} ms" for part in ("run", "gradient")]
        figures = [f"{found['gradient'] / found['run']:.1f}", f"{found['error']:.0e}", f"{found['first']:.0f} s"]
        rows.append([f"{found['weights']:,} weights, {method}", *times, *figures])
    return report.markdown(["a user's force", "run", "gradient", "in runs", "from finite differences", "first"], rows)


def scaling() -> str:
    rows = []
    for title, jobs in SCALING.items():
        small, large = (last_line(python("experiments.benchmarks.scaling", *job)) for job in jobs)
        times = f"{1000 * small['seconds']:.0f} and {1000 * large['seconds']:.0f} ms"
        rows.append([title, times, f"{small['megabytes']:.0f} and {large['megabytes']:.0f} MB"])
    return report.markdown(["job", "warm call", "peak memory of the process"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", nargs="*", choices=TOOLS[1:], default=TOOLS[1:])
    parser.add_argument("--cases", nargs="*", choices=[*CASES, *OTHER_CASES, *LONG_CASES])
    parser.add_argument("--output", type=Path, default=Path("out/bench"))
    options = parser.parse_args()
    wanted, folder = options.cases or [*CASES, *OTHER_CASES], options.output
    folder.mkdir(parents=True, exist_ok=True)
    states, origin = low_orbits()
    np.save(folder / "states.npy", states)

    results: dict[str, dict[str, Any]] = {key: {} for key in wanted if key in CASES}
    for key, tools in results.items():
        for name in ("jaxorb", *options.peers):
            print(f"{CASES[key].title}: {name}", file=sys.stderr)
            # A first call must compile, whatever an earlier run left in the cache.
            uncached = os.environ | {"JAXORB_PROGRAM_CACHE_MB": "0"}
            words = name, key, folder / "states.npy"
            run = python("experiments.benchmarks.measure", *words, cores=CASES[key].cores, env=uncached)
            if name == "jaxorb" and run.returncode:
                sys.exit(run.stderr)
            tools[name] = last_line(run)
        settings = {name: tools[name]["setting"] for name in in_turns.TOOLS if "setting" in tools.get(name, {})}
        if len(settings) > 1 and not CASES[key].batch:
            run = python("experiments.benchmarks.in_turns", key, json.dumps(settings))
            run.check_returncode()
            tools.update({name: tools[name] | found for name, found in last_line(run).items()})

    packages = {package.name.split("_jpype")[0]: package.version for package in metadata.distributions()}
    versions = ", ".join(f"{name} {packages[name]}" for name in ("jax", *options.peers) if name in packages)
    parts = [f"Python {sys.version.split()[0]}, {versions}; device: {jax.default_backend()}; batch: {origin}\n"]
    if results:
        parts.append(report.comparison(results))
        report.plot(results, folder / "work-precision.png")
    parts += [gradients()] if "gradient" in wanted else []
    parts += [beside_least_squares(), whole("fits", cores=2)] if "fit" in wanted else []
    parts += [whole("fits_in_step", cores) for cores in (1, 2)] if "in-step" in wanted else []
    parts += [whole("laser", cores=1)] if "laser" in wanted else []
    parts += [commands(folder)] if "commands" in wanted else []
    parts += [whole("second_run", cores=1)] if "second-run" in wanted else []
    parts += [scaling()] if "scaling" in wanted else []
    parts += [whole("screening", cores=2)] if "screening" in wanted else []
    has_satkit = "satkit" in options.peers and "satkit" in packages
    parts += [catalogue.measure(DATA, has_satkit)] if "catalogue" in wanted else []
    (folder / "results.json").write_text(json.dumps(results, indent=1))
    (folder / "results.md").write_text("\n".join(parts))
    print("\n".join(parts))


if __name__ == "__main__":
    main()
