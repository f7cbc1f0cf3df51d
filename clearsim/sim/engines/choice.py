"""Simulates a run's tasks on the chosen engine, or on both engines to compare them."""

from clearsim.sim.drawing.roster import Roster
from clearsim.sim.drawing.workload import Workload
from clearsim.sim.engines.schedules import EngineName, Schedule


def schedule(workload: Workload, roster: Roster, engine: EngineName = "compiled") -> Schedule:
    """Give every task its start, its finish and its worker. No random numbers are drawn here.

    Both engines give the same times. `salabim` defines them, and `compiled` is about a hundred
    times as fast. A model with a Python dispatch rule always runs on salabim.
    """
    if engine == "salabim" or roster.floor.has_python_rule():
        from clearsim.sim.engines.salabim_engine import Engine

        return Engine(workload, roster).run()
    from clearsim.sim.engines import compiled_engine

    return compiled_engine.schedule(workload, roster)


def disagreement(workload: Workload, roster: Roster) -> str:
    """Describe the first task that the engines schedule differently, or return an empty text."""
    both = schedule(workload, roster, "salabim"), schedule(workload, roster, "compiled")
    if (task := both[0].first_difference(both[1])) is None:
        return ""
    expected, other = ((int(s.start[task]), int(s.finish[task]), int(s.worker[task])) for s in both)
    return (
        f"the engines disagree on task {task}: (start, finish, worker) is {expected} on salabim "
        f"and {other} compiled. This is a defect in clearsim; use `engine: salabim` meanwhile."
    )
