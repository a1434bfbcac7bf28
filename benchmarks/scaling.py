"""How the Bayesian cell scales in cores, replicates and draws. It runs unchanged on a GPU.

python -m benchmarks.scaling
"""

import jax

from benchmarks.common import cell, first_cores, peak_gigabytes, python, timed

_WARM_SECONDS = "from benchmarks.common import *; print(timed(lambda: cell(2000), 2)[1])"


def main() -> None:
    print(f"jax {jax.__version__} on {jax.devices()}")
    if jax.default_backend() != "cpu":
        own, cpu = (
            timed(lambda: cell(2000))[1],
            float(python("-c", _WARM_SECONDS, JAX_PLATFORMS="cpu")),
        )
        print(f"2,000 replicates: {own:.2f} s here, {cpu / own:.1f}x this machine's CPU")
    elif len(first_cores(2)) == 2:
        one, two = (float(python("-c", _WARM_SECONDS, cores=first_cores(n))) for n in (1, 2))
        print(f"2,000 replicates: {one:.2f} s on one core and {two:.2f} s on two, {one / two:.2f}x")
    base = timed(lambda: cell(10_000), 1)[1]
    many = timed(lambda: cell(100_000), 0)[0]
    print(
        f"10,000 replicates: {base:.1f} s. 100,000: {many:.0f} s, {many / base:.1f}x, peak "
        f"{peak_gigabytes():.2f} GB"
    )
    short, long = (timed(lambda d=draws: cell(1000, d), 1)[1] for draws in (10_000, 22_000))
    print(f"24,000 steps take {long / short:.2f}x as long as 12,000")


if __name__ == "__main__":
    main()
