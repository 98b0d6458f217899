"""Keeping compiled programs from one command to the next."""

import os
import tempfile
from pathlib import Path

import jax
import platformdirs


def cache_folder() -> Path:
    return Path(os.environ.get("JAXORB_CACHE") or platformdirs.user_cache_path("jaxorb"))


def keep_compiled_programs() -> None:
    """Turn on JAX's persistent cache, unless the user has set it up or the folder cannot be written."""
    if jax.config.jax_compilation_cache_dir:  # type: ignore[attr-defined]
        return
    folder = cache_folder() / "compiled"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
