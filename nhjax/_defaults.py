"""Defaults that can be told apart from the same value when it was asked for."""


class Usual(str):
    """A default that gives way where it does not suit the data."""


USUAL_SIDE = Usual("both")
