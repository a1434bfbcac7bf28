"""Drawing a plot, and reading its numbers back."""

from matplotlib.figure import Figure


def drawn(plot, *arguments, **options):
    """On a figure of its own, which pyplot need not close."""
    return plot(*arguments, ax=Figure().subplots(), **options)


def line(ax, label):
    """The x and y of the one line with that label."""
    (found,) = (one for one in ax.lines if one.get_label() == label)
    return found.get_xydata().T


def curves(ax):
    return [one.get_xydata().T for one in ax.lines if one.get_marker() == "None"]


def points(ax):
    return [one.get_xydata().T for one in ax.lines if one.get_marker() != "None"]


def band_at(ax, place, axis):
    """The two ends of the plot's band, where the coordinate `axis` (0 for x) is `place`."""
    (band,) = ax.collections
    (outline,) = band.get_paths()
    ends = outline.vertices[outline.vertices[:, axis] == place, 1 - axis]
    return ends.min(), ends.max()
