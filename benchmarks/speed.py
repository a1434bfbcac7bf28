"""nhjax beside R, NumPyro and C on one core, in one run. A peer that is missing is skipped.

python -m benchmarks.speed
"""

import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import jax
import numpy as np

import nhjax as nh
from benchmarks.common import SCENARIO, cell, first_cores, in_r, python, timed

HERE = Path(__file__).parent


def in_c(real: str) -> float | None:
    with tempfile.TemporaryDirectory() as folder:
        flags = "-O3 -march=native -mprefer-vector-width=512 -ffast-math -fopenmp-simd".split()  # noqa: SIM905
        command = [
            "gcc",
            *flags,
            f"-DREAL={real}",
            str(HERE / "likelihood_loop.c"),
            "-o",
            f"{folder}/loop",
            "-lm",
        ]
        if not shutil.which("gcc") or subprocess.run(command).returncode:
            print("gcc is missing: C is skipped.")
            return None
        return min(float(subprocess.check_output(f"{folder}/loop").split()[0]) for _ in range(3))


def in_numpyro(replicates: int = 50) -> float | None:
    """Effective draws a second, from NUTS under vmap with 2,000 draws after 500."""
    if not importlib.util.find_spec("numpyro"):
        print("NumPyro is missing: skipped.")
        return None
    import jax.numpy as jnp
    from numpyro.diagnostics import effective_sample_size
    from numpyro.infer.hmc import hmc

    def potential(time: jax.Array, units: jax.Array) -> object:
        def at(logs: jax.Array) -> jax.Array:
            shape, rate = jnp.exp(logs)
            growth = jnp.log1p(rate * time)
            loglik = 40 * logs.sum() + jnp.sum(
                (shape - 1) * growth - units * jnp.exp(shape * growth)
            )
            return -(loglik + 2.5 * logs[0] + 7.5 * logs[1] - 5 * (shape + rate))

        return at

    def chain(seed: jax.Array) -> jax.Array:
        data = nh.simulate(SCENARIO.model, SCENARIO.params, SCENARIO.plan, seed)
        init, step = hmc(potential(data.time[::2], data.count.reshape(-1, 2).sum(axis=1)))
        state = init(
            jnp.log(jnp.array([0.5, 1.5])), 500, dense_mass=True, rng_key=jax.random.PRNGKey(seed)
        )
        return jnp.exp(jax.lax.scan(lambda s, _: (step(s), s.z), state, length=2500)[1][500:])

    with jax.enable_x64():
        run = jax.jit(jax.vmap(chain))
        _, seconds, draws = timed(lambda: np.asarray(run(np.arange(replicates))), 1)
    return (
        np.median([effective_sample_size(own[None]).min() for own in draws]) * replicates / seconds
    )


def main() -> None:
    if len(first_cores(2)) > 1:
        print(python("-m", "benchmarks.speed", cores=first_cores(1)), end="")
        return
    print(
        f"jax {jax.__version__}, Python {sys.version.split()[0]}, "
        f"{len(first_cores(os.cpu_count() or 1))} core"
    )
    first, fits, _ = timed(
        lambda: nh.run_study(SCENARIO, nh.MLE("wald"), replicates=20_000, progress=False)
    )
    print(f"nhjax fits: {fits / 20_000 * 1e6:.0f} us each, after {first - fits:.0f} s of compiling")
    first, seconds, study = timed(cell, 5)
    ess = (
        study.replicates().query("estimator == 'bayes'").groupby("replicate")["ess"].min().median()
    )
    print(
        f"nhjax cell: {seconds:.2f} s, after {first - seconds:.0f} s of compiling; median least "
        f"ESS {ess:.0f}"
    )
    if r := in_r("papers_chain.R", 1000, 100):
        print(
            f"R: {r[0] * 1e3:.1f} ms a fit, {1000 * r[1]:.0f} s a cell (from 100 replicates), "
            f"median least ESS {r[2]:.0f}"
        )
        print(
            f"  fits {r[0] / fits * 20_000:.0f}x; cell {1000 * r[1] / seconds:.0f}x; effective "
            f"draws a second {ess / r[2] * 1000 * r[1] / seconds:.0f}x"
        )
    if rate := in_numpyro():
        print(
            f"NumPyro NUTS: {rate:,.0f} effective draws a second; nhjax gives "
            f"{1000 * ess / seconds / rate:.0f}x"
        )
    for real in ("double", "float"):
        if loop := in_c(real):
            print(
                f"C in {real}, the likelihood terms alone: {loop:.2f} s; the whole cell takes "
                f"{seconds / loop:.1f}x as long"
            )


if __name__ == "__main__":
    main()
