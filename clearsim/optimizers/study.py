"""The one Optuna study of a search, which its samplers learn from and its journal file shows."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import optuna
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler, RandomSampler
from optuna.storages.journal import BaseJournalBackend, JournalStorage
from optuna.trial import TrialState

from clearsim.optimizers.evaluator import Candidate
from clearsim.optimizers.problem import Sample
from clearsim.optimizers.scales import Rating

# optuna-dashboard reads a list under this key, where Optuna itself now has a key for each name.
_DASHBOARD_CONSTRAINTS = "constraints"
DASHBOARD_CONSTRAINT = "0"  # the name under which Optuna shows that list's one entry
_PENALTY = 0.02  # of the best objective, by which a reader that ignores constraints sees a breach
CRITICAL_PARTS = "critical parts"  # the study's attribute that a sweep's next search takes over


class Trial(NamedTuple):
    number: int
    plan: Candidate
    rating: Rating
    simulations: int  # that the search had used when it first rated the plan
    is_outdated: bool = False  # its rating is from before the search's last change of sample


class _Backend(BaseJournalBackend):
    """Optuna's journal format, without its lock file and its sync for each line.

    The folder is locked already, and a resumed search writes its journal anew.
    """

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._unread: list[dict[str, Any]] = []
        file.seek(0)
        file.truncate()

    def read_logs(self, log_number_from: int) -> Iterable[dict[str, Any]]:
        logs, self._unread = self._unread, []
        return logs

    def append_logs(self, logs: list[dict[str, Any]]) -> None:
        lines = [json.dumps(log, separators=(",", ":")) for log in logs]
        self._file.write("".join(f"{line}\n" for line in lines).encode())
        self._file.flush()
        self._unread += map(json.loads, lines)


class LiveStudy:
    """Optuna cannot change a finished trial, so the journal starts over when ratings change."""

    def __init__(self, file: BinaryIO, name: str, objectives: int) -> None:
        self._file, self._name, self._objectives = file, name, max(objectives, 1)
        self._values: Callable[[Rating], list[float]] = values

    def revise(
        self,
        ranges: Mapping[str, BaseDistribution],
        trials: Sequence[Trial],
        sampler: BaseSampler | None = None,
        told: Callable[[Rating], list[float]] | None = None,
    ) -> None:
        """Hold these trials. An outdated one is pruned, so that nothing takes it for the best."""
        self._ranges, self._values = dict(ranges), told or values
        self._storage = JournalStorage(_Backend(self._file))
        self.study = optuna.create_study(
            study_name=self._name,
            storage=self._storage,
            directions=["minimize"] * self._objectives,
            sampler=sampler or RandomSampler(),
        )
        for trial in trials:
            self.add(trial)

    def add(self, trial: Trial) -> None:
        rating = trial.rating
        frozen = optuna.trial.create_trial(
            state=TrialState.PRUNED if trial.is_outdated else TrialState.COMPLETE,
            params=trial.plan.params,
            distributions=self._ranges,
            values=values(rating) if trial.is_outdated else self._values(rating),
            constraints=None if trial.is_outdated else rating.constraints,
            user_attrs=_attributes(rating),
            system_attrs={_DASHBOARD_CONSTRAINTS: [rating.violation]},
        )
        self._storage.create_new_trial(self._storage.get_study_id_from_name(self._name), frozen)

    def ask(self) -> optuna.Trial:
        return self.study.ask(self._ranges)

    def tell(self, trial: optuna.Trial, rating: Rating) -> None:
        for name, value in rating.constraints.items():
            trial.set_constraint(name, value)
        for name, attribute in _attributes(rating).items():
            trial.set_user_attr(name, attribute)
        study = self._storage.get_study_id_from_name(self._name)
        own = self._storage.get_trial_id_from_study_id_trial_number(study, trial.number)
        self._storage.set_trial_system_attr(own, _DASHBOARD_CONSTRAINTS, [rating.violation])
        try:
            self.study.tell(trial, self._values(rating))
        except RuntimeError as error:
            # A sampler that has run through its grid calls `stop`, which works in `optimize` only.
            if "Study.stop" not in str(error):
                raise


def critical_parts(journal: Path) -> list[Sample]:
    """Read what a finished search passes on. A journal that is lost or cut has nothing."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        text = journal.read_text(encoding="utf-8")
        line = text[text.rindex("\n", 0, text.rindex(CRITICAL_PARTS)) :].splitlines()[1]
        return [Sample(*own) for own in json.loads(line)["user_attr"][CRITICAL_PARTS]]
    return []


def values(rating: Rating) -> list[float]:
    return list(rating.objectives or [rating.objective])


def penalized(rating: Rating, best: Rating) -> list[float]:
    """Give values by which an infeasible plan is worse than the best, whatever it costs."""
    if not rating.violation:
        return values(rating)
    return [
        max(own, bar) + (_PENALTY * abs(bar) or 1.0) * (1 + rating.violation)
        for own, bar in zip(values(rating), values(best), strict=True)
    ]


def _attributes(rating: Rating) -> dict[str, str | float]:
    return {"stage": "decided" if rating.decided else "screened", "objective": rating.objective}
