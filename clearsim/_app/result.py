"""Opens the folder of a finished run or sweep, and gives Python users its tables as data frames."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path

import pandas as pd

from clearsim._app.results import files
from clearsim._app.results.record import Record
from clearsim._app.results.records import weighted
from clearsim.io.errors import InputError, unknown
from clearsim.sim.statistics import estimate, pooled


class _Tables(Mapping[str, pd.DataFrame]):
    def __init__(self, folder: Path) -> None:
        """List the tables that `run.json` names, since the folder may hold the user's own too."""
        record = Record.read(folder)
        listed = (folder / f"{name}.parquet" for name in record.tables) if record else ()
        self._paths = {path.stem: path for path in sorted(listed or folder.glob("*.parquet"))}

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._paths:
            raise KeyError(unknown("table", name, self._paths))
        return files.read_table(self._paths[name])

    def __contains__(self, name: object) -> bool:
        return name in self._paths

    def __iter__(self) -> Iterator[str]:
        return iter(self._paths)

    def __len__(self) -> int:
        return len(self._paths)

    def __repr__(self) -> str:
        return f"<tables: {', '.join(self)}>"


class Result:
    """The tables of a run or a sweep. `result.plan` is short for `result.tables["plan"]`.

    Attributes:
        folder: The result folder.
        tables: Data frames by name, each read when it is asked for.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)
        self.tables: Mapping[str, pd.DataFrame] = _Tables(self.folder)

    @property
    def status(self) -> str:
        """`done`, `infeasible` or `failed`. A sweep has the worst status of its points."""
        found = set(self._table("runs")["status"])
        return next((status for status in ("failed", "infeasible") if status in found), "done")

    @property
    def summary(self) -> pd.DataFrame:
        """Each metric's `mean` and the `half_width` of its 95% interval; in a sweep, by point."""
        metrics = self._table("metrics")
        keys = [name for name in metrics if name not in ("replication", "value", "weight")]
        values, weights = weighted(metrics)
        groups = metrics.reset_index().groupby(keys, sort=False, dropna=False)["index"]
        rows = [(*key, *estimate(pooled(values[at], weights[at])), len(at)) for key, at in groups]
        return pd.DataFrame(rows, columns=[*keys, "mean", "half_width", "replications"])

    def _table(self, name: str) -> pd.DataFrame:
        return files.read_table(self.folder / f"{name}.parquet")

    def __getattr__(self, name: str) -> pd.DataFrame:
        tables: Mapping[str, pd.DataFrame] = vars(self).get("tables", {})
        if name not in tables:
            raise AttributeError(unknown("table", name, tables))
        return tables[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]

    def __repr__(self) -> str:
        return f"<Result in {self.folder}: {', '.join(self.tables)}>"

    def _repr_html_(self) -> str:
        from clearsim._app.report.page import fragment
        from clearsim._app.report.stored import read_summary

        return fragment(read_summary(self.folder))


def load(folder: str | os.PathLike[str]) -> Result:
    """Open the results of a run or a sweep. No plug-in's code is run."""
    path = Path(folder)
    if not path.is_dir():
        raise InputError("there is no such folder.", place=str(path))
    record = Record.read(path)
    if record and not record.finished:
        cause = "this run has not finished. Run the same command again to resume it."
        raise InputError(cause, place=str(path))
    if not record and not (path / "metrics.parquet").is_file():
        raise InputError("this holds no results: it has no metrics.parquet.", place=str(path))
    for name in record.tables if record else ():
        files.check_table(path / f"{name}.parquet")
    return Result(path)
