"""Check the public surface against a release: `python tools/check_api.py REVISION`. `make api` runs this.

`griffe check` takes every module and name without an underscore for public. Ours is what the `__all__` lists reach, so
this keeps those of griffe's findings. It also imports each such name from the module that defined it in the release.
"""

import pkgutil
import sys
from collections.abc import Iterator

import griffe


def exported(module: griffe.Module) -> Iterator[griffe.Object | griffe.Alias]:
    for name in module.exports or ():
        yield module.members[str(name)]
    for inner in module.modules.values():
        if not inner.is_alias:
            yield from exported(inner)


def changes(old: griffe.Object | griffe.Alias, package: griffe.Module) -> Iterator[str]:
    for path in {old.path, old.canonical_path}:
        try:
            pkgutil.resolve_name(path)
        except (ImportError, AttributeError):
            yield f"{path} can no longer be imported"
            return
    if old.is_module:
        return
    # Alone in a module, so that griffe compares this object and nothing beside it.
    pair = griffe.Module("old"), griffe.Module("new")
    for module, member in zip(pair, (old, package[old.path.partition(".")[2]]), strict=True):
        module.members[old.name] = member
    for breakage in griffe.find_breaking_changes(*pair):
        yield breakage.explain(griffe.ExplanationStyle.ONE_LINE)


def main(revision: str) -> int:
    old = griffe.load_git("jaxorb", ref=revision, resolve_aliases=True)
    new = griffe.load("jaxorb", search_paths=["."], resolve_aliases=True)
    assert isinstance(old, griffe.Module) and isinstance(new, griffe.Module)
    names = list(exported(old))
    found = sorted({change for name in names for change in changes(name, new)})
    print(*found, f"{len(found)} breaking changes in the {len(names)} public names of {revision}.", sep="\n")
    return bool(found)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
