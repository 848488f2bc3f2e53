"""How often the 90 % intervals hold a known truth. Prints the tables of docs/calibration.md.

Each trial samples a truth, and every method gets the same samples. The posterior model and the
resampled histograms run with the defaults of assess, on a coarse grid. With --release, the
posterior model of another checkout gets the same samples too.
"""

from __future__ import annotations

import argparse
import json
import multiprocessing
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import tables
from trials import PAIRED, POSTERIOR, RELEASE, Case, for_the_mean, run
from truths import GROUPS, TRUTHS, designs_of

COUNTS, REALIZATIONS = (30, 100, 300), 100
HEADLINE: list[Case] = [("Walker Lake", "random", 30), ("Walker Lake", "random", 100)]

Task = tuple[str, Case, int, int]


@contextmanager
def importing(checkout: Path | None) -> Iterator[None]:
    """Processes that are spawned meanwhile take the plugin from this checkout."""
    with tempfile.TemporaryDirectory() as folder:
        if checkout:
            Path(folder, "geouncertainty").symlink_to(checkout.resolve())
        sys.path.insert(0, folder)
        try:
            yield
        finally:
            sys.path.remove(folder)


def results(
    tasks: list[Task], store: Path | None, processes: int | None, release: Path | None = None
) -> tables.Results:
    """Rows that the ``store`` holds are not run again, and new ones are added to it."""
    rows = {}
    for line in store.read_text().splitlines() if store and store.exists() else ():
        row = json.loads(line)
        method, case, *rest = row["task"]
        rows[(method, tuple(case), *rest)] = row
    for checkout, released in ((None, False), (release, True)):
        left = [each for each in tasks if each not in rows and (each[0] == RELEASE) == released]
        if not left:
            continue
        with importing(checkout), multiprocessing.get_context("spawn").Pool(processes) as pool:
            for row in pool.imap_unordered(run, left):
                rows[row["task"]] = row
                if store:
                    with store.open("a") as file:
                        print(json.dumps(row), file=file)
    by_method: tables.Results = defaultdict(lambda: defaultdict(list))
    for task in tasks:
        by_method[task[0]][task[1]].append(rows[task])
    return by_method


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=4, help="for each case")
    parser.add_argument("--headline", type=int, default=60, help="trials of every method")
    parser.add_argument("--only", default="", help="cases whose name holds this text")
    parser.add_argument(
        "--truths", nargs="+", default=[], choices=GROUPS, help="those in all of these groups"
    )
    parser.add_argument("--counts", nargs="+", type=int, default=COUNTS, help="numbers of samples")
    parser.add_argument("--realizations", type=int, default=REALIZATIONS)
    parser.add_argument("--release", type=Path, help="another checkout, to pair the trials with")
    parser.add_argument("--posterior", action="store_true", help="leave out the other methods")
    parser.add_argument("--store", type=Path, help="a file of results, to go on from")
    parser.add_argument("--processes", type=int)
    given = parser.parse_args()
    if given.release and not (given.release / "metadata.txt").exists():
        parser.error(f"{given.release} is no checkout of the plugin")
    return given


def main() -> None:
    given = _arguments()
    names = [name for name in TRUTHS if all(name in GROUPS[group] for group in given.truths)]

    def measure(methods: list[str], cases: list[Case], trials: int) -> tables.Results:
        chosen = [x for x in cases if x[0] in names and given.only in " ".join(map(str, x))]
        tasks = [
            (method, case, number, given.realizations)
            for number in range(trials)
            for case in chosen
            for method in methods
        ]
        return results(tasks, given.store, given.processes, given.release)

    cases = [(x, design, n) for x in names for design in designs_of(x) for n in given.counts]
    methods, printed = [POSTERIOR], [tables.held]
    if not given.posterior:
        methods = [*PAIRED]
        printed += [tables.by_count, tables.random_samples, tables.by_truth, tables.worst_cases]
    if given.release:
        methods.append(RELEASE)
        printed.append(tables.over_release)
    if measured := measure(methods, cases, given.trials):
        for table in printed:
            print(table(measured), end="\n\n", flush=True)
    if not given.posterior and (
        measured := measure([*PAIRED, *for_the_mean()], HEADLINE, given.headline)
    ):
        print(tables.by_method(measured))


if __name__ == "__main__":
    main()
