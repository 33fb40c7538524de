"""The flags of every command. Parsing them loads no NumPy."""

from __future__ import annotations

import argparse
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from .. import __version__
from ..sizes import parse_size

Parser = argparse.ArgumentParser


class UsageExit(Exception):
    """(text, exit status): help, the version or a usage error, for one rank to print."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **keywords: Any) -> None:
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(formatter_class=formatter, allow_abbrev=False, **keywords)

    def error(self, message: str) -> NoReturn:
        raise UsageExit(f"error: {message}. See {self.prog} --help", 2)

    def _print_message(self, message: str, file: Any = None) -> None:
        raise UsageExit(message, 0)


def parse(shortcut: str | None, arguments: Sequence[str]) -> argparse.Namespace:
    """`shortcut` is the command that the program's name stands for, if any."""
    if shortcut:
        parser = _command(shortcut, f"greedyml-{shortcut}")
    elif arguments and arguments[0] in _COMMANDS:
        parser, arguments = _command(arguments[0], f"greedyml {arguments[0]}"), arguments[1:]
    else:
        _overview().parse_args(arguments[:1] or ["--help"])
        raise AssertionError("the overview always exits")
    if "--" in arguments:
        return parser.parse_args(arguments)
    return parser.parse_intermixed_args(arguments)


def _overview() -> Parser:
    listing = "\n".join(f"  {name:10}{about}" for name, (about, _, _) in _COMMANDS.items())
    parser = _Parser(
        prog="greedyml",
        usage="greedyml COMMAND ...",
        description=f"Pick the k best elements of large data, within a memory limit.\n\n{listing}",
        epilog="example:\n  greedyml auto roads.graph -k 5000 --mem 2GB --ranks 4",
    )
    parser.add_argument("COMMAND", choices=list(_COMMANDS), help=argparse.SUPPRESS)
    parser.add_argument("--version", action="version", version=f"greedyml {__version__}")
    return parser


def _command(name: str, program: str) -> Parser:
    about, example, add_arguments = _COMMANDS[name]
    description = about[0].upper() + about[1:] + "."
    parser = _Parser(
        prog=program, description=description, epilog=f"example:\n  {program} {example}"
    )
    parser.add_argument("--version", action="version", version=f"greedyml {__version__}")
    shared = dict.fromkeys(("ranks", "mem", "scratch", "output", "report", "quiet", "json"))
    parser.set_defaults(command=name, **shared)
    add_arguments(parser)
    positionals = [a.metavar for a in parser._actions if not a.option_strings]
    parser.usage = " ".join([program, *map(str, positionals), "[options]"])
    return parser


def _auto(parser: Parser) -> None:
    _job(parser, "start this many local ranks (under mpiexec or srun, leave it out)")
    _output(parser)
    parser.add_argument(
        "--checkpoint", type=Path, metavar="DIR", help="save finished work here, and resume from it"
    )


def _plan(parser: Parser) -> None:
    _job(parser, "the number of ranks to plan for; none are started")
    parser.add_argument("--json", action="store_true", help="print the plan as JSON")


def _shard(parser: Parser) -> None:
    parser.add_argument("input", nargs="+", metavar="INPUT", help="files, or - for standard input")
    add = parser.add_argument
    add("-o", "--output", type=Path, metavar="STORE", required=True, help="the directory to make")
    add("--force", action="store_true", help="replace an earlier store")
    add("--objective", choices=_OBJECTIVES[:3], help="what the rows are (default: detected)")
    add("--seed", type=int, help="the seed of the random tape (default: 0)")
    _resources(parser, "share the work among this many local ranks")
    _reading(parser)


def _evaluate(parser: Parser) -> None:
    parser.add_argument("input", nargs="+", metavar="INPUT", help="a store, or raw files")
    parser.add_argument("selection", metavar="SELECTION", help="a result file or a list of labels")
    add = parser.add_argument
    add("--certify", action="store_true", help="also prove an upper bound on the optimum")
    add("-k", type=_count, help="the size of that optimum (default: the selection's)")
    _output(parser)
    _resources(parser, "start this many local ranks")
    _objective(parser)
    _constraints(parser)
    _reading(parser)


def _info(parser: Parser) -> None:
    parser.add_argument("store", type=Path, metavar="STORE")
    parser.add_argument("--verify", action="store_true", help="read and check every byte of data")
    parser.add_argument("--json", action="store_true", help="print JSON")
    _resources(parser, "verify on this many local ranks")


def _report(parser: Parser) -> None:
    parser.add_argument("result", type=Path, metavar="RESULT", help="a .json or .h5 result")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="the page (default: RESULT as .html)"
    )


def _doctor(parser: Parser) -> None:
    parser.add_argument("--ranks", type=_count, metavar="R", help="check this many local ranks")


def _job(parser: Parser, ranks_help: str) -> None:
    parser.add_argument(
        "input", nargs="+", metavar="INPUT", help="a store, raw files, or - for standard input"
    )
    parser.add_argument("-k", type=_count, help="pick at most this many elements")
    _resources(parser, ranks_help)
    add = parser.add_argument_group("the algorithm").add_argument
    add(
        "--leaves",
        type=_count,
        metavar="M",
        help="leaves of the tree (default: the ranks, or more)",
    )
    add(
        "--branching", type=_count, metavar="B", help="children a node (default: the most that fit)"
    )
    add("--seed", type=int, help="the seed of the random tape (default: the store's)")
    add("--exact", action="store_true", help="sequential greedy's answer, with no tree")
    add("--certify", action="store_true", help="prove an upper bound on the optimum")
    _objective(parser)
    _constraints(parser)
    _reading(parser)


def _resources(parser: Parser, ranks_help: str) -> None:
    add = parser.add_argument_group("resources").add_argument
    add("--mem", type=_size, metavar="SIZE", help="limit of each process, such as 2GB or 512MB")
    add("--ranks", type=_count, metavar="R", help=ranks_help)
    add("--scratch", type=Path, metavar="DIR", help="place for temporary files (default: TMPDIR)")
    add("-q", "--quiet", action="store_true", help="show no progress or notes")


def _output(parser: Parser) -> None:
    add = parser.add_argument_group("output").add_argument
    add("-o", "--output", type=Path, metavar="FILE", help="write a .json, .csv, .txt or .h5 file")
    add("--json", action="store_true", help="print the result object alone")
    add("--report", type=Path, metavar="FILE", help="write a report as one HTML page")
    add("--assignments", type=Path, metavar="FILE", help="medoid: each point's exemplar, as CSV")


def _objective(parser: Parser) -> None:
    add = parser.add_argument_group("the objective").add_argument
    add("--objective", choices=_OBJECTIVES, help="(default: detected, or the store's)")
    add("--closed", action="store_true", help="dominating: a vertex also dominates itself")
    add("--weights", metavar="FILE", help="cover, dominating: a table of item,weight")
    add("--metric", choices=("euclidean", "sqeuclidean", "cosine"), help="medoid: the distance")
    add("--phantom", choices=("zero", "far"), help="medoid: where e0 lies; far is PAM's BUILD")
    add("--scoring", choices=("sample", "local", "added"), help="medoid: what a parent scores on")
    add("--added", type=int, metavar="N", help="medoid: random points for --scoring added")
    add("--concave", choices=("sqrt", "log"), help="features: the function of each total")


def _constraints(parser: Parser) -> None:
    add = parser.add_argument_group("constraints").add_argument
    add("--groups", metavar="FILE", help="a table of label,group")
    add("--per-group", type=_cap, metavar="N|FILE", help="picks a group, or a table of group,cap")
    add("--costs", metavar="FILE", help="a table of label,cost")
    add("--budget", type=float, metavar="B", help="the most that the picks may cost")
    add("--include", metavar="FILE", help="labels already chosen; they count towards f, not k")
    add("--exclude", metavar="FILE", help="labels that must not be picked")


def _reading(parser: Parser) -> None:
    add = parser.add_argument_group("reading raw files").add_argument
    add("--format", metavar="F", help="(default: detected; an unknown F lists the choices)")
    add("--directed", action="store_true", help="a line `u v` means that u dominates v only")
    add("--normalize", action="store_true", help="centre each vector and scale it to length 1")
    add("--shards", type=_count, metavar="N", help="files in the store (default: by its size)")
    add("--encoding", metavar="NAME", help="of text (default: detected)")
    add("--delimiter", metavar="CHAR", help="between cells (default: detected)")
    add("--header", action=argparse.BooleanOptionalAction, help="whether a row names the columns")
    add("--names", action="store_true", help="ids are names, even those that look like numbers")
    add("--member", metavar="NAME", help="the file in an archive, or the dataset in an HDF5 file")
    add(
        "--decimal", choices=("point", "comma"), help="vectors: the mark in 1.5 (default: detected)"
    )
    add("--id-column", metavar="NAME", help="the column of labels, by heading or number")
    add("--drop-columns", metavar="A,B", help="columns to leave out, by heading or number")
    add("--drop-incomplete", action="store_true", help="vectors: skip rows with a missing value")


def _size(text: str) -> int:
    try:
        return parse_size(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _count(text: str) -> int:
    if not re.fullmatch(r"\d+(_\d+)*|\d{1,3}(,\d{3})+", text) or not text.strip("0_,"):
        raise argparse.ArgumentTypeError(f"must be a whole number of at least 1, not {text!r}")
    return int(text.replace(",", ""))


def _cap(text: str) -> int | str:
    return int(text) if re.fullmatch(r"-?\d+", text) else text


_OBJECTIVES = ("cover", "dominating", "medoid", "features")
_COMMANDS = {
    "auto": (
        "select under a memory limit, on the shallowest tree that fits",
        "retail.store -k 1000 --mem 2GB --ranks 4 -o result.json",
        _auto,
    ),
    "shard": ("turn files into a store of HDF5 shards", "retail.dat -o retail.store", _shard),
    "plan": (
        "show the tree and memory that a job would get, before it is queued",
        "retail.store -k 1000 --mem 2GB --ranks 64",
        _plan,
    ),
    "evaluate": (
        "recompute the value of a selection",
        "retail.store result.json --certify",
        _evaluate,
    ),
    "info": ("show what a store holds", "retail.store --verify", _info),
    "report": ("draw a result as one HTML page", "result.json -o report.html", _report),
    "doctor": ("show MPI, launcher, memory limit and BLAS, and check them", "--ranks 2", _doctor),
}
