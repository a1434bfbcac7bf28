"""Families as a user would type them from a textbook."""

import jax.numpy as jnp

import nhjax as nh


class Lomax(nh.Family):
    parameters = ("shape",)

    def cumulative_hazard(self, e, shape):
        return shape * jnp.log(1 + e)


class GeneralisedExponential(nh.Family):
    parameters = ("shape",)

    def cumulative_hazard(self, e, shape):
        return -jnp.log(1 - (1 - jnp.exp(-e)) ** shape)


class InverseWeibull(nh.Family):
    parameters = ("shape",)

    def cumulative_hazard(self, e, shape):
        return -jnp.log(1 - jnp.exp(-(e**-shape)))
