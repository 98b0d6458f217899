"""Keeping compiled programs from one command to the next."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import jax
import platformdirs

from jaxorb._backend import compile_cache


def cache_folder() -> Path:
    return Path(os.environ.get("JAXORB_CACHE") or platformdirs.user_cache_path("jaxorb"))


@contextmanager
def keeping_compiled_programs() -> Iterator[None]:
    """Turn on our cache and JAX's, unless the folder cannot be written."""
    folder = cache_folder() / "compiled"
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        pass
    else:
        compile_cache.folder = folder
        if not jax.config.jax_compilation_cache_dir:  # type: ignore[attr-defined]
            jax.config.update("jax_compilation_cache_dir", str(folder))
            jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
    try:
        yield
    finally:
        compile_cache.folder = None
