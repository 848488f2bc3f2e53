"""How often the 90 % intervals hold a known truth. Prints the tables of docs/calibration.md.

Each trial samples a truth, and every method gets the same samples. The posterior model and the
resampled histograms run with the defaults of assess, on a coarse grid.
"""

from __future__ import annotations

import argparse
import json
import multiprocessing
from collections import defaultdict
from pathlib import Path

import tables
from trials import METHODS, PAIRED, Case, run
from truths import TRUTHS, designs_of

COUNTS, REALIZATIONS = (30, 100, 300), 100
HEADLINE: list[Case] = [("Walker Lake", "random", 30), ("Walker Lake", "random", 100)]

Task = tuple[str, Case, int, int]


def results(tasks: list[Task], store: Path | None, processes: int | None) -> tables.Results:
    """Rows that the ``store`` holds are not run again, and new ones are added to it."""
    rows = {}
    for line in store.read_text().splitlines() if store and store.exists() else ():
        row = json.loads(line)
        method, case, *rest = row["task"]
        rows[(method, tuple(case), *rest)] = row
    with multiprocessing.get_context("spawn").Pool(processes) as pool:
        for row in pool.imap_unordered(run, [each for each in tasks if each not in rows]):
            rows[row["task"]] = row
            if store:
                with store.open("a") as file:
                    print(json.dumps(row), file=file)
    found: tables.Results = defaultdict(lambda: defaultdict(list))
    for task in tasks:
        found[task[0]][task[1]].append(rows[task])
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=4, help="for each case")
    parser.add_argument("--headline", type=int, default=60, help="trials of every method")
    parser.add_argument("--only", default="", help="cases whose name holds this text")
    parser.add_argument("--store", type=Path, help="a file of results, to go on from")
    parser.add_argument("--processes", type=int)
    given = parser.parse_args()

    def measure(methods: list[str], cases: list[Case], trials: int) -> tables.Results:
        chosen = [case for case in cases if given.only in " ".join(map(str, case))]
        tasks = [
            (method, case, number, REALIZATIONS)
            for number in range(trials)
            for case in chosen
            for method in methods
        ]
        return results(tasks, given.store, given.processes)

    cases = [(name, design, n) for name in TRUTHS for design in designs_of(name) for n in COUNTS]
    if found := measure(PAIRED, cases, given.trials):
        for table in (tables.by_count, tables.random_samples, tables.by_truth, tables.worst_cases):
            print(table(found), end="\n\n", flush=True)
    if found := measure(list(METHODS), HEADLINE, given.headline):
        print(tables.by_method(found))


if __name__ == "__main__":
    main()
