"""A search's trials as an Optuna study in a journal file, which a dashboard may follow.

The file only grows, since its readers remember how far they have come. A finished trial cannot
change, so one that may still be rated again stays running, with a value for each size of sample.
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

from clearsim.optimizers.evaluator import Candidate
from clearsim.optimizers.problem import Params
from clearsim.optimizers.rating import Rating

_DASHBOARD_CONSTRAINTS = "constraints"  # optuna-dashboard reads a list under this key


class Trial(NamedTuple):
    number: int
    plan: Candidate
    rating: Rating
    simulations: int  # that the search had used when it first rated the plan
    is_outdated: bool = False  # it has lost on better evidence, or was not rated on that


def values(rating: Rating) -> list[float]:
    return list(rating.objectives or [rating.objective])


class _Backend(BaseJournalBackend):
    """Optuna's format, without its sync for each line and its lock: the folder is locked
    already."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._unread, whole = file, list[dict[str, Any]](), 0
        file.seek(0)
        with suppress(ValueError):  # a kill has cut the last line short
            for line in file:
                self._unread.append(json.loads(line if line.endswith(b"\n") else b""))
                whole += len(line)
        file.truncate(whole)

    def read_logs(self, log_number_from: int) -> Iterable[dict[str, Any]]:
        logs, self._unread = self._unread, []
        return logs

    def append_logs(self, logs: list[dict[str, Any]]) -> None:
        lines = [json.dumps(log, separators=(",", ":")) for log in logs]
        self._file.write("".join(f"{line}\n" for line in lines).encode())
        self._file.flush()
        self._unread += map(json.loads, lines)


class Journal:
    def __init__(self, file: BinaryIO, name: str, objectives: int) -> None:
        """A resumed search retraces its steps, so its study takes the place of the earlier one."""
        self._storage = JournalStorage(_Backend(file))
        for earlier in self._storage.get_all_studies():
            self._storage.delete_study(self._storage.get_study_id_from_name(earlier.study_name))
        directions = [StudyDirection.MINIMIZE] * max(objectives, 1)
        self._study = self._storage.create_new_study(directions, name)
        self._ids: dict[int, int] = {}

    def note(self, trial: Trial, runs: int, ranges: Mapping[str, BaseDistribution]) -> None:
        if trial.number in self._ids:
            self._storage.set_trial_intermediate_value(
                self._ids[trial.number], runs, trial.rating.objective
            )
            return
        running = optuna.trial.create_trial(
            state=TrialState.RUNNING,
            params=trial.plan.params,
            distributions=dict(ranges),
            intermediate_values={runs: trial.rating.objective},
        )
        running.datetime_start = datetime.now()
        self._ids[trial.number] = self._storage.create_new_trial(self._study, running)

    def close(self, trials: Iterable[Trial], chosen: Params) -> None:
        """A dashboard picks its best trial by the values alone, so an infeasible one is pruned."""
        for number, plan, rating, _, is_outdated in trials:
            storage, at = self._storage, self._ids[number]
            stands = plan.params == chosen or (
                rating.decided and not (is_outdated or rating.violation)
            )
            storage.set_trial_user_attr(at, "objective", rating.objective)
            storage.set_trial_user_attr(at, "stage", "decided" if rating.decided else "screened")
            named = optuna.trial.create_trial(
                value=0, constraints=rating.constraints if stands else None
            )
            for key, value in (
                named.system_attrs | {_DASHBOARD_CONSTRAINTS: [rating.violation]}
            ).items():
                storage.set_trial_system_attr(at, key, value)
            state = TrialState.COMPLETE if stands else TrialState.PRUNED
            storage.set_trial_state_values(at, state, values(rating))
        self._storage.set_study_user_attr(self._study, "chosen", chosen)
