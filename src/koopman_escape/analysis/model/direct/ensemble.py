"""An ensemble's mergeable sums, and their netCDF form."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from operator import add
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse

from koopman_escape.analysis.model.direct.plans import Training
from koopman_escape.chunks import GROUPS
from koopman_escape.dictionaries.base import Fitted
from koopman_escape.dictionaries.choice import stored_dictionary
from koopman_escape.io.netcdf import TIME, described, stored_settings, with_settings
from koopman_escape.operators.edmd import EdmdSums
from koopman_escape.operators.ulam import Counts

VISIT_BOXES = (160, 120)


@dataclass(frozen=True, eq=False)
class Group:
    """`sums` and `counts` have an entry for each of the plan's lags."""

    sums: list[EdmdSums]
    counts: list[Counts]
    transients: list[EdmdSums]
    """The first of `sums`, up to each of the plan's `transients`."""
    visits: np.ndarray
    sample: np.ndarray
    frames: int
    outside: int
    transitions: int

    def __add__(self, other: "Group") -> "Group":
        """The sample stays that of the first, so that files do not grow."""
        added: dict[str, Any] = {}
        for name in ("sums", "counts", "transients"):
            added[name] = list(map(add, getattr(self, name), getattr(other, name)))
        for name in ("visits", "frames", "outside", "transitions"):
            added[name] = getattr(self, name) + getattr(other, name)
        return replace(self, **added)


@dataclass(frozen=True, eq=False)
class Ensemble:
    plan: Training
    dictionary: Fitted | None
    homes: np.ndarray
    """Points in each well, of shape (variables, wells, points)."""
    groups: list[Group]

    def total(self, name: str) -> Any:
        return sum(getattr(group, name) for group in self.groups)

    @property
    def wells(self) -> int:
        return self.homes.shape[1]

    @property
    def sums(self) -> dict[int, list[EdmdSums]]:
        """Each group's, by lag."""
        return {e.lag: [g.sums[k] for g in self.groups] for k, e in enumerate(self.plan.edmd)}

    @property
    def counts(self) -> dict[int, list[Counts]]:
        """Each group's, by lag."""
        return {e.lag: [g.counts[k] for g in self.groups] for k, e in enumerate(self.plan.ulam)}

    @property
    def sample(self) -> np.ndarray:
        return np.hstack([group.sample for group in self.groups])

    def times(self, lags: Iterable[int]) -> np.ndarray:
        """Lags in the model's time."""
        return np.array(list(lags)) * self.plan.stride * self.plan.dt

    def to_dataset(self) -> xr.Dataset:
        def of_groups(name: str, meaning: str, *dims: str) -> xr.Variable:
            return described(
                ("group", *dims), [getattr(each, name) for each in self.groups], meaning
            )

        samples = [group.sample for group in self.groups]
        variables = (self.dictionary.variables() if self.dictionary else {}) | {
            "homes": described(("variable", "well", "home"), self.homes, "points in each well"),
            "sample": described(("variable", "point"), self.sample, "thinned frames"),
            "sample_size": described("group", [s.shape[1] for s in samples], "points in sample"),
            "frames": of_groups("frames", "frames simulated"),
            "outside": of_groups("outside", "frames outside Ulam's boxes"),
            "transitions": of_groups("transitions", "arrivals in another well"),
        }
        if self.groups[0].visits.size:
            variables["visits"] = of_groups("visits", "pairs that start in each cell", "x", "y")
        variables |= self._edmd_variables() | self._transient_variables() | self._ulam_variables()
        dataset = xr.Dataset(variables)
        return with_settings(dataset, self.plan.settings())

    def _edmd_variables(self) -> dict[str, xr.Variable]:
        if not self.plan.edmd:
            return {}
        sizes = [len(sums.gram) for sums in self.groups[0].sums]
        gram, change = np.zeros((2, len(self.groups), len(sizes), max(sizes), max(sizes)))
        for g, group in enumerate(self.groups):
            for k, (sums, size) in enumerate(zip(group.sums, sizes, strict=True)):
                gram[g, k, :size, :size], change[g, k, :size, :size] = sums.gram, sums.change
        dims = ("group", "edmd_lag", "row", "column")
        pairs = [[sums.pairs for sums in group.sums] for group in self.groups]
        return {
            "edmd_lag": described("edmd_lag", self.times(self.sums), "lag of EDMD's pairs", TIME),
            "functions": described("edmd_lag", sizes, "leading functions in use"),
            "pairs": described(dims[:2], pairs, "pairs summed"),
            "gram": described(dims, gram, "sum of psi(x) psi(x)^T"),
            "change": described(dims, change, "sum of psi(x) (psi(y) - psi(x))^T"),
        }

    def _transient_variables(self) -> dict[str, xr.Variable]:
        dims = ("group", "transient", "row", "column")
        return {
            f"transient_{name}": described(
                dims[:rank],
                [[getattr(sums, name) for sums in group.transients] for group in self.groups],
                f"{name} at the first lag, from the start of each run",
            )
            for name, rank in (("pairs", 2), ("gram", 4), ("change", 4))
            if self.plan.transients
        }

    def _ulam_variables(self) -> dict[str, xr.Variable]:
        if not self.plan.ulam:
            return {}
        tables = [counts.matrix.tocoo() for group in self.groups for counts in group.counts]
        origins, targets = np.hstack([np.array(table.coords, np.int32) for table in tables])
        dims = ("group", "ulam_lag")
        entries = np.reshape([table.nnz for table in tables], (len(self.groups), -1))
        lost = [[counts.outside for counts in group.counts] for group in self.groups]
        return {
            "ulam_lag": described("ulam_lag", self.times(self.counts), "lag of Ulam's pairs", TIME),
            "entries": described(dims, entries, "length of each table, stored one after another"),
            "pairs_outside": described(dims, lost, "pairs with an end outside the boxes"),
            "origin": described("entry", origins, "box at the start, in C order"),
            "target": described("entry", targets, "box at the end, in C order"),
            "count": described("entry", np.hstack([t.data for t in tables]), "pairs counted"),
        }

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> "Ensemble":
        plan = Training.read(stored_settings(dataset))
        data = {key: dataset[key].values for key in dataset}
        samples = np.split(data["sample"], np.cumsum(data["sample_size"])[:-1], axis=1)
        entries = data.get("entries", np.zeros((len(samples), 0), int))
        ends, shape = (
            np.cumsum(entries).reshape(entries.shape),
            (np.prod(plan.boxes or 0),) * 2,
        )

        def counts(g: int, k: int) -> Counts:
            part = slice(ends[g, k] - entries[g, k], ends[g, k])
            table = data["count"][part], (data["origin"][part], data["target"][part])
            return Counts(sparse.csr_array(table, shape=shape), int(data["pairs_outside"][g, k]))

        def sums(g: int, k: int) -> EdmdSums:
            whole = EdmdSums(int(data["pairs"][g, k]), data["gram"][g, k], data["change"][g, k])
            return whole.truncated(data["functions"][k])

        def transient(g: int, k: int) -> EdmdSums:
            return EdmdSums(*(data[f"transient_{n}"][g, k] for n in ("pairs", "gram", "change")))

        groups = [
            Group(
                [sums(g, k) for k in range(len(plan.edmd))],
                [counts(g, k) for k in range(entries.shape[1])],
                [transient(g, k) for k in range(len(plan.transients))],
                data["visits"][g] if "visits" in data else np.zeros((0, 0), int),
                sample,
                *(int(data[name][g]) for name in ("frames", "outside", "transitions")),
            )
            for g, sample in enumerate(samples)
        ]
        return cls(plan, stored_dictionary(dataset), data["homes"], groups)


def merged(shards: Iterable[Ensemble]) -> Ensemble:
    """Join shards, in order. Group g is added to group g mod 20, wherever the shards were cut."""
    kept: list[Group] = []
    seen = 0
    for shard in shards:
        for group in shard.groups:
            if seen < GROUPS:
                kept.append(group)
            else:
                kept[seen % GROUPS] += group
            seen += 1
    return replace(shard, groups=kept)
