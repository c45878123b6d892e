"""The command's flags."""

import argparse
import os
from typing import Any, NoReturn

from rulequeue import __version__
from rulequeue.errors import RulequeueError

FORMATS = {"table": ".txt", "json": ".json", "csv": ".csv", "latex": ".tex", "gnuplot": ".dat"}

_EXAMPLES = """\
examples:
  rulequeue solve office.jmva --exact
  rulequeue solve shop.csv --population browse=20 --population checkout=5 --think 1
  rulequeue sweep office.jmva --population 1:30 --plot curve.png
  rulequeue sweep printer.pepa --set jam=0.1,0.5,1 --output jams.csv
"""
_RANGES = (
    "Any value may be a list (1,2,5) or a range with both ends included (1:20, or 0.1:0.9:0.2 "
    "with a step). With neither, a JMVA file's what-if block is run."
)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        if message.startswith("unrecognized arguments:") and " -" not in message:
            message += " (a flag takes one value: repeat the flag, or write a list as 1,2,3)"
        raise RulequeueError(f"{message}; see {self.prog} --help")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        print(f"rulequeue {__version__}")
        parser.exit()


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="rulequeue",
        description="Solve the queueing network or PEPA model in a file.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="print the version and exit")
    commands = parser.add_subparsers(dest="command", required=True)
    _add_flags(commands.add_parser("solve", help="solve a model once", allow_abbrev=False))
    sweep = commands.add_parser(
        "sweep", help="solve it over a grid of values", description=_RANGES, allow_abbrev=False
    )
    _add_flags(sweep)
    sweep.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    return parser


def _add_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="a .jmva, .pepa or .csv model")
    for flag, value, meaning in [
        ("--population", "[CLASS=]JOBS", "the jobs of a closed class"),
        ("--think", "[CLASS=]TIME", "the think time of one closed class, or of all"),
        ("--arrivals", "[CLASS=]RATE", "the arrival rate of an open class"),
        ("--set", "NAME=VALUE", "a PEPA rate, a demand (STATION[.CLASS]), or STATION.servers"),
    ]:
        add(flag, action="append", default=[], metavar=value, help=f"{meaning}; may be repeated")
    methods = "auto (the default), mva, convolution, enumeration, schweitzer or linearizer"
    add("--method", default="auto", type=str.lower, help=f"for a network: {methods}")
    add("--exact", action="store_true", help="give fractions, reading 0.1 as 1/10")
    add("--format", choices=FORMATS, type=str.lower, help="by default table, or as --output ends")
    path: dict[str, Any] = {"metavar": "PATH", "type": os.path.expanduser}  # for --output=~/name
    add("--output", "-o", **path, help="write the results here, not to standard output")
    add("--plot", **path, help="also draw them into a .png, .svg or .pdf file")
    add("--encoding", help="the file's encoding, such as cp1250, where it is not evident")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the file's decimal mark: . or ,")
