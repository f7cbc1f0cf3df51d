"""Choose an engine, and hold the two to each other."""

from clearsim._sim.roster import Roster
from clearsim._sim.schedule import Engine, EngineName
from clearsim._sim.workload import Workload


def engine(name: EngineName) -> Engine:
    if name == "salabim":
        from clearsim._sim import salabim_engine

        return salabim_engine.schedule
    from clearsim._sim import compiled_engine

    return compiled_engine.schedule


def disagreement(workload: Workload, roster: Roster) -> str:
    """The first task to which the engines give a different start, finish or worker, if any."""
    both = engine("salabim")(workload, roster), engine("compiled")(workload, roster)
    if (task := both[0].first_difference(both[1])) is None:
        return ""
    defined, twin = ((int(s.start[task]), int(s.finish[task]), int(s.worker[task])) for s in both)
    return (
        f"the engines disagree on task {task}: (start, finish, worker) is {defined} on salabim and "
        f"{twin} compiled. This is a defect in clearsim; use `engine: salabim` meanwhile."
    )
