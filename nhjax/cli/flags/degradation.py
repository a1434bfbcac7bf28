"""The flags of nhjax degradation."""

import argparse

from nhjax.cli.flags.fitting import add_answer, add_service, add_signing
from nhjax.cli.flags.reading import FILE_FORMATS, SEVERAL, ForEachFile, add_stresses

_COLUMNS = {
    "value": "the reading; <0.1 or >500 is censored, and an empty cell is missing",
    "serial": "the name of each unit that was read again and again",
    "batch": "the batch of each destructive reading; the model then lets batches differ",
    "censored": '"above" or 1 where the true value is higher, and "below" or -1',
}
# Flags of nhjax fit that need failure times, or a second table.
_ABSENT = "stopped", "fleet", "within", "warranty", "use_cycle"


def add_degradation(parser: argparse.ArgumentParser) -> None:
    _add_columns(parser)
    add_stresses(parser)
    _add_model(parser)
    add_answer(parser)
    add_service(parser)
    add_signing(parser)
    group = parser.add_argument_group("for a file that could be read two ways")
    for name, metavar, about in FILE_FORMATS:
        if name != "date-order":
            group.add_argument(f"--{name}", metavar=metavar, help=about, action=ForEachFile)
    parser.set_defaults(**dict.fromkeys(_ABSENT))


def _add_columns(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "columns (those with a usual heading are found unaided)"
    ).add_argument
    add(
        "--time",
        metavar="COLUMN",
        help="the age at each reading; or the unit of bare times as headings",
        action=ForEachFile,
    )
    for name, about in _COLUMNS.items():
        add(f"--{name}", metavar="COLUMN", help=about)
    add(
        "--repeated",
        action=argparse.BooleanOptionalAction,
        help="whether units were read again, where the sheet leaves that open",
    )
    add("--ignore", metavar="COLUMN", help="columns to leave out", **SEVERAL)


def _add_model(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("model").add_argument
    add(
        "--fails-below", metavar="VALUE", type=float, help="the threshold, for a reading that falls"
    )
    add("--fails-above", metavar="VALUE", type=float, help="the threshold, for one that rises")
    add("--relative", action="store_true", help="the threshold is a multiple of the start, as 0.7")
    add(
        "--path",
        type=str.lower,
        choices=["power", "saturating", "sigmoid"],
        default="power",
        help="default: %(default)s",
    )
    add(
        "--scale",
        choices=["linear", "log"],
        default="linear",
        help="of the path and its variation; default: %(default)s",
    )
    add(
        "--random",
        metavar="NAME",
        help="what differs between units: rate (the default), start, power or limit",
        **SEVERAL,
    )
    add(
        "--process",
        choices=["wiener", "gamma", "inverse-gaussian"],
        help="units move by independent steps instead",
    )
    add(
        "--batches",
        action="store_true",
        help="destructive readings that were aged and read together may differ together",
    )
    add("--interaction", metavar="STRESS", nargs=2, action="append", help="two that interact")
    add("--fixed", metavar="NAME=NUMBER", help="hold parameters, as power=0.5 ea=0.7", **SEVERAL)
