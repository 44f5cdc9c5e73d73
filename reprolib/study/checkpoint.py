"""A CSV file that gains a row with each evaluation, so that a killed search can go on."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from reprolib import digests, paths
from reprolib.arrays import Array
from reprolib.errors import UsageError
from reprolib.study import sheet
from reprolib.study.space import Space
from reprolib.study.spec import Study


class Checkpoint:
    """The file in which `optimise` keeps its runs, so that a stopped search can go on.

    given: the runs that the search started from.
    """

    def __init__(self, path: Path, study: Study, seed: int, given: list[Array]) -> None:
        self.path = path
        self.study = study
        self.given = given
        # Neither a distribution nor a set prints the same in every process.
        inputs = tuple(replace(item, distribution=None) for item in study.inputs)
        printable = replace(study, inputs=inputs, parts=frozenset())
        targets = [(o.name, o.target) for o in study.objectives if o.target is not None]
        self.search = digests.digest(int(seed), printable, *targets)

    def open(self, function: object, measure: Callable[[Array], Array]) -> list[Array]:
        """Create or read the file, and return all the runs so far. Refuses another search's file.

        measure: gives the results of a design. If the function's code has changed, one saved run
        is measured again, and the file is refused unless the results are the same.
        """
        title = f"Checkpoint of search {self.search} with function ".encode()
        ours = title + digests.of_callable(function).encode()
        opening = as_csv(self.study, self.given).encode()
        if not self.path.exists():
            paths.write_atomically(self.path, ours + b"\n" + opening)
        first, _, rest = self.path.read_bytes().partition(b"\n")
        if not (first.startswith(title) and rest.startswith(opening) and rest.endswith(b"\n")):
            raise self._refusal("its study, seed or earlier runs differ, or it was edited")
        table = [np.array(values) for values in sheet.read(self.path, self.study).values]
        if first != ours:
            count = len(self.study.inputs)
            made = table[len(self.given) :]
            if made:
                # A run that worked tells more about the function than one that failed.
                run = min(made, key=lambda run: np.isinf(run).any())
                if not np.allclose(measure(run[:count]), run[count:], 1e-9, 0, equal_nan=True):
                    raise self._refusal("the function has changed, and gives other results")
            paths.write_atomically(self.path, ours + b"\n" + rest)
        return table

    def _refusal(self, cause: str) -> UsageError:
        return UsageError(
            f"{self.path} is not the checkpoint of this search: {cause}. Name another checkpoint "
            "file. To go on from this one, pass it as runs."
        )

    def add(self, run: Array) -> None:
        with self.path.open("ab") as file:
            file.write(as_csv(self.study, [run]).partition("\n")[2].encode())
            file.flush()
            os.fsync(file.fileno())


def as_csv(study: Study, table: list[Array]) -> str:
    """Runs as the text of a `runs.csv`, to the last digit."""
    space = Space(study)
    rows = []
    for run in table:
        design, results = np.split(run, [len(study.inputs)])
        cells = ["failed" if np.isinf(result) else result for result in results]
        rows.append([*space.labelled(design[None])[0], *cells])
    return sheet.write(study.input_names + study.output_names, rows, digits="")
