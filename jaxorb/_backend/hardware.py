"""The cores and devices that work runs on."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

import jax

from jaxorb.errors import InputError, choose


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def platform() -> str:
    """The kind of device that JAX computes on in this thread."""
    chosen = jax.config.jax_default_device  # type: ignore[attr-defined]
    return getattr(chosen, "platform", chosen) or jax.default_backend()


def devices() -> list[jax.Device]:
    return jax.local_devices(backend=platform())


def on_cpu() -> bool:
    return platform() == "cpu"


@contextmanager
def using(kind: str | None) -> Iterator[None]:
    """Compute on "cpu" or "gpu" in this thread. None changes nothing."""
    if kind is None or choose("device", kind, ("cpu", "gpu")) == platform():
        yield
        return
    try:
        device = jax.local_devices(backend=kind.lower())[0]
    except RuntimeError:
        raise InputError(
            f"JAX finds no {kind.upper()} on this machine, only: {', '.join(map(str, jax.devices()))}. For an NVIDIA "
            "GPU, install jaxorb's `cuda` extra and check the driver with nvidia-smi. Or leave out --device."
        ) from None
    with jax.default_device(device):
        yield
