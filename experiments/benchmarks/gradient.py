"""A gradient by the weights of a user's force, beside one run: python -m experiments.benchmarks.gradient METHOD"""

import json
import sys

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

import jaxorb as jo
from experiments.benchmarks.cases import DAY, EPOCH, ISS
from experiments.benchmarks.measure import best_time, timed

_SHAPES = ((50, 6), (51, 50), (3, 51))

Weights = tuple[Float[Array, "outputs inputs"], ...]


class Network(jo.Force):
    weights: Weights

    def acceleration(self, position: jo.Vector, velocity: jo.Vector, at: jo.Surroundings) -> Float[Array, "3"]:
        values = jnp.concatenate([position.to_array() / 7e6, velocity.to_array() / 7e3])
        for layer in self.weights:
            values = jnp.tanh(layer @ values)
        return 1e-6 * values


def main(method: str) -> None:
    rng = np.random.default_rng(0)
    weights, change = (tuple(jnp.asarray(rng.normal(size=n) / np.sqrt(n[1])) for n in _SHAPES) for _ in range(2))
    forces, t = [jo.Gravity(8), jo.ThirdBody("sun"), jo.ThirdBody("moon")], np.linspace(0, DAY, 25)
    observed = jo.Propagator(forces, EPOCH, DAY, method=method)(ISS, t).states

    def loss(weights: Weights) -> Array:
        states = jo.Propagator([*forces, Network(weights)], EPOCH, DAY, method=method)(ISS, t).states
        return jnp.mean((states - observed)[:, :3] ** 2)

    run, gradient = jax.jit(loss), jax.jit(jax.grad(loss))
    works = [lambda: jax.block_until_ready(run(weights)), lambda: jax.block_until_ready(gradient(weights))]
    first = [timed(work)[0] for work in works][1]
    warm = np.min([[best_time(work, 0.5, 2) for work in works] for _ in range(4)], axis=0)
    high, low = (run(tuple(w + step * d for w, d in zip(weights, change, strict=True))) for step in (1e-4, -1e-4))
    slope = sum(np.vdot(g, d) for g, d in zip(gradient(weights), change, strict=True))
    error = abs(float(slope / ((high - low) / 2e-4)) - 1)
    count = sum(layer.size for layer in weights)
    print(json.dumps({"weights": count, "run": warm[0], "gradient": warm[1], "first": first, "error": error}))


if __name__ == "__main__":
    main(sys.argv[1])
