"""The command line of a study whose parts each print the lines of a table."""

from __future__ import annotations

import argparse
import logging
from collections.abc import Callable, Iterator, Mapping

from geouncertainty import core

# Each has its function, and its usual number of trials.
Parts = Mapping[str, tuple[Callable[[int, argparse.Namespace], Iterator[str]], int]]


def parser_of(parts: Parts, description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--trials", type=int, help="for each case")
    parser.add_argument("--only", default="", help="the cases whose names hold this")
    return parser


def print_parts(parts: Parts, given: argparse.Namespace) -> None:
    logging.disable(logging.WARNING)
    for part, trials in map(parts.__getitem__, given.parts):
        print(part.__doc__)
        with core.thread_limit(1):
            for line in part(given.trials or trials, given):
                print(line, flush=True)
