"""A trial, and its file format: NumPy's .npz with JSON metadata. See docs/records.md."""

import io
import json
import zipfile
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from reprolib.arrays import Array
from reprolib.errors import UsageError
from reprolib.methods.method import Value
from reprolib.paths import write_atomically

FORMAT = 2

_ARRAYS = ("X", "Y", "slack", "step_seconds", "step_evaluations")
_METADATA = (
    *("problem", "method", "revision", "settings", "setting", "seed", "budget"),
    *("complete", "events", "versions"),
)
_HASHES = ("definition", "code")
"""Metadata that the records of earlier releases lack."""


class DamagedRecordError(UsageError):
    """The file is truncated, or is not a trial record."""


class StaleCheckpointError(UsageError):
    """The file holds a trial that today's code and data would not have made."""


@dataclass
class Trace:
    """The sets of designs that one rule recommended during a trial, and their scores.

    evaluations: for each set, the number of evaluations spent by then, initial design included.
    scores: for each metric, one value for each set.
    """

    evaluations: list[int] = field(default_factory=list)
    designs: list[Array] = field(default_factory=list)
    scores: dict[str, Array] = field(default_factory=dict)


@dataclass(kw_only=True, repr=False, eq=False)
class Trial:
    """One run of one method on one problem. docs/records.md describes each field."""

    problem: str
    method: str
    revision: int
    settings: dict[str, Value]
    setting: str
    seed: int
    budget: int
    X: Array
    Y: Array
    slack: Array
    step_seconds: Array
    step_evaluations: Array
    traces: dict[str, Trace] = field(default_factory=dict)
    state: dict[str, Array] = field(default_factory=dict)
    events: list[str] = field(default_factory=list)
    versions: dict[str, str] = field(default_factory=dict)
    complete: bool = False
    definition: str = ""
    code: str = ""

    def __repr__(self) -> str:
        name = f"{self.method} {self.setting}".strip()
        return f"<Trial {name} on {self.problem}, seed {self.seed}, {self.evaluations} evaluations>"

    @property
    def evaluations(self) -> int:
        """All true evaluations spent, the initial design included."""
        return int(self.step_evaluations.sum())

    @property
    def initial_size(self) -> int:
        return int(self.step_evaluations[0])

    def save(self, path: str | Path) -> None:
        """Write the record, atomically."""
        metadata = {"format": FORMAT} | {name: getattr(self, name) for name in _METADATA + _HASHES}
        metadata["metrics"] = {rule: list(trace.scores) for rule, trace in self.traces.items()}
        arrays: dict[str, Any] = {name: getattr(self, name) for name in _ARRAYS}
        arrays |= {f"state/{name}": values for name, values in self.state.items()}
        for rule, trace in self.traces.items():
            arrays |= {f"trace/{rule}/{name}": a for name, a in _pack(trace, self.X).items()}
        if opaque := [name for name, values in arrays.items() if np.asarray(values).dtype == object]:
            raise TypeError(f"{opaque[0]} is not a plain array, and records hold no pickles.")
        buffer = io.BytesIO()
        encoded = np.frombuffer(json.dumps(metadata).encode(), dtype=np.uint8)
        # As the fields of one record, the arrays compress together, and open several times faster.
        fields = [(name, np.asarray(a).dtype, np.shape(a)) for name, a in arrays.items()]
        np.savez_compressed(buffer, metadata=encoded, arrays=np.array(tuple(arrays.values()), fields))
        write_atomically(Path(path), buffer.getvalue())

    @classmethod
    def load(cls, path: str | Path) -> "Trial":
        """Read a record. A damaged file, or one of a newer format, is refused by name."""
        content = Path(path).read_bytes()
        try:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                arrays = {
                    name.removesuffix(".npy"): np.load(io.BytesIO(archive.read(name)))
                    for name in archive.namelist()
                }
            metadata = json.loads(arrays["metadata"].tobytes())
            if metadata["format"] == 2:
                arrays = {
                    name: arrays["arrays"][name].copy() for name in arrays["arrays"].dtype.names
                }
            if metadata["format"] <= FORMAT:
                return cls(
                    **{name: metadata[name] for name in _METADATA},
                    **{name: metadata.get(name, "") for name in _HASHES},
                    **{name: arrays[name] for name in _ARRAYS},
                    state=_section(arrays, "state/"),
                    traces={
                        rule: _unpack(_section(arrays, f"trace/{rule}/"), metrics, arrays["X"])
                        for rule, metrics in metadata["metrics"].items()
                    },
                )
        except (zipfile.BadZipFile, zlib.error, EOFError, LookupError, TypeError, ValueError) as e:
            raise DamagedRecordError(f"{path} is damaged or is not a trial record ({e}).") from e
        raise UsageError(
            f"{path} has record format {metadata['format']}, and this reprolib reads up to "
            f"{FORMAT}. Upgrade reprolib to open it."
        )


def _section(arrays: dict[str, Array], prefix: str) -> dict[str, Array]:
    return {name[len(prefix) :]: a for name, a in arrays.items() if name.startswith(prefix)}


def _pack(trace: Trace, X: Array) -> dict[str, Array]:
    # Successive sets overlap, and most of their designs are in X, so each is stored once.
    rows = np.vstack([X, *trace.designs])
    _, first, inverse = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    members = first[inverse.ravel()][len(X) :]
    others = np.unique(members[members >= len(X)])
    members = np.where(members < len(X), members, len(X) + np.searchsorted(others, members))
    return {
        "evaluations": np.array(trace.evaluations),
        "others": rows[others],
        "members": members.astype(np.int32),
        "sizes": np.array([len(designs) for designs in trace.designs]),
        "scores": np.array(list(trace.scores.values()), dtype=float),
    }


def _unpack(arrays: dict[str, Array], metrics: list[str], X: Array) -> Trace:
    # A record that has a `pool` holds all the designs of its sets there, even those that are in X.
    pool = arrays["pool"] if "pool" in arrays else np.vstack([X, arrays["others"]])
    rows = pool[arrays["members"]]
    ends = np.cumsum(arrays["sizes"]).tolist()
    designs = [rows[start:end] for start, end in zip([0, *ends[:-1]], ends, strict=True)]
    scores = dict(zip(metrics, arrays["scores"], strict=True))
    return Trace(arrays["evaluations"].tolist(), designs, scores)
