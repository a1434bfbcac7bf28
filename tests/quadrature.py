"""The posterior of NH lives under ramps from zero, by quadrature in NumPy alone."""

import numpy as np

import nhjax as nh

RANGES = {"shape": (0.05, 50), "a": (1e-4, 1e3), "b": (0.05, 10)}
RAMP_PRIORS = {name: nh.priors.LogUniform(*ends) for name, ends in RANGES.items()}
RAMPS = nh.Scenario(
    nh.Model(nh.NH(), nh.InversePower()),
    {"shape": 0.8, "a": 0.5, "b": 1.3},
    [
        nh.Plan(nh.Progressive([7] + [0] * 12), nh.Ramp(40)),
        nh.Plan(nh.Progressive([5] + [0] * 9), nh.Ramp(80)),
    ],
)


@np.errstate(over="ignore")
def ramp_posterior(data, nodes=(48, 96, 64)):
    """The means and the standard deviations of shape, a and b, under `RAMP_PRIORS`.

    Gauss-Legendre in the logs. For each shape and b, the nodes of a cover only where the total
    cumulative hazard is within a wide factor of the number of failures.
    """
    time, count, failures = data.time, data.count, data.count * data.failed
    slope = np.broadcast_to(data.path.slope[0, 0], time.shape)

    def spaced(low, high, size):
        x, weights = np.polynomial.legendre.leggauss(size)
        return low + (high - low) * (x + 1) / 2, (high - low) * weights / 2

    log_shape, shape_weights = spaced(*np.log(RANGES["shape"]), nodes[0])
    log_b, b_weights = spaced(*np.log(RANGES["b"]), nodes[1])
    b = np.exp(log_b)[:, None, None]
    log_rate = b * np.log(slope * time)  # for a = 1
    log_exposure = log_rate + np.log(time / (b + 1))
    parts = []
    for shape, weight in zip(np.exp(log_shape), shape_weights, strict=True):

        def log_a_at(total, shape=shape):
            low, high = (np.full((len(b), 1), end) for end in np.log(RANGES["a"]))
            for _ in range(12):
                middle = (low + high) / 2
                growth = shape * np.logaddexp(0, middle[..., None] + log_exposure)
                is_below = np.expm1(np.minimum(growth, 600)) @ count < total
                low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
            return low, high

        ends = log_a_at(failures.sum() / 8)[0], log_a_at(4 * failures.sum())[1]
        log_a, a_weights = spaced(*ends, nodes[2])
        logs = np.logaddexp(0, log_a[..., None] + log_exposure)
        log_hazard = np.log(shape) + (shape - 1) * logs + log_a[..., None] + log_rate
        loglik = log_hazard @ failures - np.expm1(np.minimum(shape * logs, 600)) @ count
        log_mass = loglik + np.log(weight * a_weights * b_weights[:, None])
        parts.append(np.broadcast_arrays(log_mass, shape, np.exp(log_a), b[..., 0]))
    log_mass, *values = np.moveaxis(parts, 1, 0).reshape(4, -1)
    mass = np.exp(log_mass - log_mass.max())
    means = np.average(values, axis=1, weights=mass)
    return means, np.sqrt(np.average((values - means[:, None]) ** 2, axis=1, weights=mass))
