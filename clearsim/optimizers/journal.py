"""Write the plans that a search tries as an Optuna journal file, which a dashboard may follow.

The file only grows, since its readers remember how far they have come. A finished trial cannot
change, so one that may still be estimated again stays running, with a value for each sample size.
"""

import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import datetime
from typing import Any, BinaryIO, NamedTuple

import optuna
from optuna.distributions import BaseDistribution
from optuna.storages.journal import BaseJournalBackend, JournalStorage
from optuna.study import StudyDirection
from optuna.trial import TrialState

from clearsim.optimizers.estimates import Estimate
from clearsim.optimizers.problem import Params

_DASHBOARD_CONSTRAINTS = "constraints"  # optuna-dashboard reads a list under this key


class Trial(NamedTuple):
    number: int
    estimate: Estimate
    simulations: int  # the runs that the search had used when it first tried the plan
    is_decided: bool = False  # whether it is the chosen plan, or lost to it on the whole sample
    is_feasible: bool = False

    def constraints(self) -> dict[str, float]:
        gaps = self.estimate.constraints()
        return {name: min(gap, 0.0) for name, gap in gaps.items()} if self.is_feasible else gaps


def values(estimate: Estimate) -> list[float]:
    """Give a trial's values, which are those of the Pareto front's objectives if it has any."""
    return list(estimate.objectives[1:].tolist() or [estimate.objective])


class _Backend(BaseJournalBackend):
    """Optuna's file format, without its slow sync and its lock, since the folder is locked."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._unread, valid_bytes = file, list[dict[str, Any]](), 0
        file.seek(0)
        with suppress(ValueError):  # A killed run may have left half a line.
            for line in file:
                self._unread.append(json.loads(line if line.endswith(b"\n") else b""))
                valid_bytes += len(line)
        file.truncate(valid_bytes)

    def read_logs(self, log_number_from: int) -> Iterable[dict[str, Any]]:
        logs, self._unread = self._unread, []
        return logs

    def append_logs(self, logs: list[dict[str, Any]]) -> None:
        lines = [json.dumps(log, separators=(",", ":")) for log in logs]
        self._file.write("".join(f"{line}\n" for line in lines).encode())
        self._file.flush()
        self._unread += map(json.loads, lines)


class Journal:
    def __init__(
        self,
        file: BinaryIO,
        name: str,
        objectives: int,
        ranges: Mapping[str, BaseDistribution],
        sign: int = 1,
    ) -> None:
        """Start a study. It replaces any earlier one, since a resumed search retraces its steps.

        `sign` is -1 where the estimates are the negatives of an objective that is maximized.
        """
        self._sign = sign
        self._storage = JournalStorage(_Backend(file))
        for earlier in self._storage.get_all_studies():
            self._storage.delete_study(self._storage.get_study_id_from_name(earlier.study_name))
        direction = StudyDirection.MINIMIZE if sign > 0 else StudyDirection.MAXIMIZE
        directions = [direction] * max(objectives, 1)
        self._study = self._storage.create_new_study(directions, name)
        self._ranges, self._ids = dict(ranges), dict[int, int]()

    def note(self, trial: Trial) -> None:
        runs, objective = trial.estimate.runs, self._sign * trial.estimate.objective
        if trial.number in self._ids:
            self._storage.set_trial_intermediate_value(self._ids[trial.number], runs, objective)
            return
        running = optuna.trial.create_trial(
            state=TrialState.RUNNING,
            params=trial.estimate.plan.params,
            distributions=self._ranges,
            intermediate_values={runs: objective},
        )
        running.datetime_start = datetime.now()
        self._ids[trial.number] = self._storage.create_new_trial(self._study, running)

    def close(self, trials: Iterable[Trial], chosen: Params) -> None:
        """Finish the trials. Infeasible ones are pruned, since a dashboard ranks by value alone."""
        for trial in trials:
            storage, id_, estimate = self._storage, self._ids[trial.number], trial.estimate
            is_complete = estimate.plan.params == chosen or (trial.is_decided and trial.is_feasible)
            storage.set_trial_user_attr(id_, "objective", self._sign * estimate.objective)
            storage.set_trial_user_attr(id_, "stage", "decided" if trial.is_decided else "screened")
            constraints = trial.constraints() if is_complete else None
            # A throwaway trial gives the attributes in which Optuna stores constraints.
            attrs = optuna.trial.create_trial(value=0, constraints=constraints).system_attrs
            violation = 0.0 if trial.is_feasible else estimate.violation
            for key, value in (attrs | {_DASHBOARD_CONSTRAINTS: [violation]}).items():
                storage.set_trial_system_attr(id_, key, value)
            state = TrialState.COMPLETE if is_complete else TrialState.PRUNED
            storage.set_trial_state_values(id_, state, [self._sign * it for it in values(estimate)])
        self._storage.set_study_user_attr(self._study, "chosen", chosen)
