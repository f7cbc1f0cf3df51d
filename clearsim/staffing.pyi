# Written from the settings' models by `python docs/write_reference.py`.

from collections.abc import Callable, Mapping, Sequence
from datetime import date, time
from os import PathLike
from typing import Any, Literal

class Distribution(dict[str, Any]): ...

class Arrivals(dict[str, Any]):
    def __init__(
        self,
        *,
        start: str | time,
        end: str | time,
        days: str | Sequence[str],
        batches: float | None = ...,
    ) -> None:
        """A window in which batches arrive, uniformly in time.

        Args:
            start: The time of day at which it starts.
            end: The time of day at which it ends, which is on the next day unless it is after
                `start`.
            days: The days on which it starts.
            batches: The mean of the Poisson number of batches. Required unless the stream has
                `gap_seconds`.
        """

class Beta(Distribution):
    def __init__(
        self,
        *,
        alpha: float | str,
        beta: float | str,
        low: float | str = ...,
        high: float | str = ...,
        shift: float | str = ...,
    ) -> None:
        """Given by the shapes `alpha` and `beta`, between `low` (default 0) and `high` (default 1).
        """

class Break(dict[str, Any]):
    def __init__(
        self,
        *,
        start: str | time,
        end: str | time,
        slots: int = ...,
    ) -> None:
        """A break in a shift.

        Args:
            start: The time of day at which it starts.
            end: The time of day at which it ends, which is on the next day unless it is after
                `start`.
            slots: The number of consecutive turns in which the break is taken. Worker k of a pool
                and shift takes turn k mod `slots`.
        """

class Breakdowns(dict[str, Any]):
    def __init__(
        self,
        *,
        up_minutes: float | Distribution,
        down_minutes: float | Distribution,
    ) -> None:
        """Stops of the whole station, busy or idle. Its tasks go back to the front of the queue.

        Args:
            up_minutes: The time from a repair to the next breakdown.
            down_minutes: The time from a breakdown to its repair.
        """

class Changeover(dict[str, Any]):
    def __init__(
        self,
        *,
        by: str,
        seconds: float | str | Distribution,
    ) -> None:
        """The time that a worker needs before a task that differs from the worker's last task.

        Args:
            by: The attribute, or `stream`, in which two tasks must differ to need a changeover.
            seconds: The changeover's time, in which the worker is busy. A worker's first task needs
                none.
        """

class Constant(Distribution):
    def __init__(
        self,
        *,
        value: float | str,
        shift: float | str = ...,
    ) -> None:
        """Always `value`. A bare number means the same.
        """

class Dates(dict[str, Any]):
    def __init__(
        self,
        *,
        from_: str | date,
        to: str | date,
    ) -> None:
        """A range of dates. One date is short for both ends.

        Args:
            from_: The first date on which the shift starts.
            to: The last date on which the shift starts.
        """

class Deadline(dict[str, Any]):
    def __init__(
        self,
        *,
        service_level: OnTimeShare | float | Sequence[OnTimeShare | float] = ...,
        per: str | None = ...,
        tolerance: float | None = ...,
        may_close: bool = ...,
        within: str | None = ...,
        by: str | time | None = ...,
        measured_at: Literal["finish", "start"] = ...,
        costed: bool = ...,
        max_late: float | None = ...,
        hours: Window | Sequence[Window] = ...,
        early_leavers: Literal["late", "ignored"] = ...,
        cutoff: str | time | None = ...,
    ) -> None:
        """The time by which a step is due. Give `within` or `by`.

        Args:
            service_level: The least share of items that are on time in the long run, over all
                replications. In a list, each entry is a limit of its own.
            per: The length of the intervals that must each meet the service level, by time of
                arrival.
            tolerance: How far under its target the lower end of a service level's confidence
                interval may lie. Default: a twentieth of the late share that the target allows.
            may_close: Whether a search may leave some arrivals with nobody on duty who could serve
                them in time.
            within: Due this long after the batch's arrival.
            by: Due at the first such time of day from the batch's arrival on.
            measured_at: Whether the step that names the deadline has to finish by then, or only to
                start.
            costed: Whether late items cost `float_penalty` (lost interest) and their stream's fraud
                losses.
            max_late: The share of items that may be late in a year, or in a dated or one-off run.
            hours: `within` counts only time inside these windows, and `by` falls only on their
                days.
            early_leavers: With `ignored`, a batch that leaves before its deadline does not count at
                all.
            cutoff: With `by`: a batch that arrives after this time of day is due on the next day.
        """

class Effort(dict[str, Any]):
    def __init__(
        self,
        *,
        screen: int | None = ...,
        decide: int | None = ...,
        race: int | None = ...,
    ) -> None:
        """How many replications a search takes. Default: sized to the model.

        Args:
            screen: The replications for the first test of a plan.
            decide: The replications for a plan that may beat the best.
            race: The replications in the search's whole sample. If you set it, the final test of
                the search's plan (the verdict) takes at most four times as many new ones.
        """

class Empirical(Distribution):
    def __init__(
        self,
        *,
        values: Sequence[float | str],
        weights: Sequence[float | str] | None = ...,
        shift: float | str = ...,
    ) -> None:
        """One of `values`, each as likely as its entry in `weights` (default: equally).
        """

class Experiment(dict[str, Any]):
    def __init__(
        self,
        *,
        scenario: str = ...,
        model: Model = ...,
        name: str = ...,
        description: str = ...,
        extends: str | None = ...,
        seed: int = ...,
        plan: Any = ...,
        optimize: Optimize | None = ...,
        at_most: Mapping[str, float] = ...,
        at_least: Mapping[str, float] = ...,
        replications: Replications | float | None = ...,
        engine: Literal["compiled", "salabim"] = ...,
        trace: bool = ...,
        bounds: str | Sequence[str] = ...,
        sweep: Mapping[str, Any] | None = ...,
        responses: str | Sequence[str] = ...,
    ) -> None:
        """An experiment file.

        Args:
            scenario: `staffing`, `debuffing`, `sort_tree`, `electre`, `dea`, or your own, named as
                `file.py:Class`, `module:Class` or an entry point.
            model: The scenario's settings.
            name: The experiment's name. Default: the file's name.
            description: The question that the experiment answers, for the report.
            extends: A file whose keys this one overrides: maps merge, lists replace, `null` clears.
            seed: Runs with the same seed share their random numbers.
            plan: The decision to evaluate; with `optimize`, where to start.
            optimize: The settings of a search for the best plan. Default: evaluate `plan`.
            at_most: Upper limits on metrics' means, for a given plan as for a search.
            at_least: Lower limits on metrics' means, in the form of `at_most`.
            replications: The replications for the reported figures. Default: as many as make them
                precise, and decide whether a given plan keeps its limits.
            engine: The simulation engine. Both give the same numbers.
            trace: Write every task's times to `trace.parquet`.
            bounds: Lower bounds on the cost, for staffing: any of `simulated`, `load` and
                `sequenced`.
            sweep: Dotted keys and their values; every combination is a run.
            responses: The metrics that a sweep analyzes, which may include
                `service_level.DEADLINE`. Default: the objective and each limit's figure.
        """

class Exponential(Distribution):
    def __init__(
        self,
        *,
        mean: float | str,
        shift: float | str = ...,
    ) -> None:
        """The exponential distribution with this `mean`.
        """

class ForecastError(dict[str, Any]):
    def __init__(
        self,
        *,
        level: float = ...,
        week: float = ...,
        day: float = ...,
        interval: float = ...,
        work: float = ...,
    ) -> None:
        """How far real demand may be from its mean, as the coefficients of variation of independent
        gamma factors. A number is short for `level`.

        Args:
            level: The volume's error, drawn once a replication: 0.1 if the whole forecast may be
                10% off.
            week: The volume's error, drawn once a week.
            day: The volume's error, drawn once a day.
            interval: The volume's error, drawn for each row of a forecast or each hour of an
                arrival window.
            work: The work times' error, drawn once a day.
        """

class Gamma(Distribution):
    def __init__(
        self,
        *,
        shape: float | str | None = ...,
        scale: float | str | None = ...,
        mean: float | str | None = ...,
        sd: float | str | None = ...,
        shift: float | str = ...,
    ) -> None:
        """Given by `shape` and `scale`, or by `mean` and `sd`.
        """

class Load(dict[str, Any]):
    def __init__(
        self,
        *,
        up_to: int | None = ...,
        wait: str = ...,
        at: str | time | Sequence[str | time] = ...,
    ) -> None:
        """Several tasks that a worker does together, as an oven does, in the time of the first.

        Args:
            up_to: The most tasks in one load. A full load starts at once. Default: no limit.
            wait: How long the oldest task waits before a load that is not full starts.
            at: The only times of day at which a load starts. Default: any.
        """

class Lognormal(Distribution):
    def __init__(
        self,
        *,
        mean: float | str,
        sd: float | str,
        shift: float | str = ...,
    ) -> None:
        """Given by the `mean` and `sd` of the values themselves, not of their logarithm.
        """

class LongRunShare(dict[str, Any]):
    def __init__(
        self,
        *,
        share: float,
        per: str | None = ...,
    ) -> None:
        """A limit on a share in the long run.

        Args:
            share: The limit, as a share of at most 1. A number alone is short for this.
            per: The length of the intervals that must each keep the limit. Default: all times
                together.
        """

class Model(dict[str, Any]):
    def __init__(
        self,
        *,
        shifts: Mapping[str, Shift | Window | Sequence[Window]] = ...,
        shift_patterns: Mapping[str, ShiftPattern] = ...,
        shift_shares: ShiftShare | Sequence[ShiftShare] = ...,
        pools: Mapping[str, Pool] = ...,
        deadlines: Mapping[str, Deadline] = ...,
        headcount: int | None = ...,
        weeks: int | None = ...,
        days: int | None = ...,
        length: str | None = ...,
        start_date: str | date | None = ...,
        holidays: str | date | Sequence[str | date] = ...,
        warm_up: int | str = ...,
        words: Words = ...,
        stations: Mapping[str, Station] = ...,
        resources: Mapping[str, Resource | float] = ...,
        steps: Mapping[str, Step],
        streams: Mapping[str, Stream],
        rota: Rota | None = ...,
        special_days: Mapping[str, float] = ...,
        year: int = ...,
        float_penalty: float = ...,
        clear_by_week_end: bool = ...,
        at_shift_end: Literal["handover", "finish", "stay"] = ...,
        discipline: str | Callable[..., Any] | Sequence[str | Callable[..., Any]] = ...,
        move_rule: str | Callable[..., Any] | Sequence[str | Callable[..., Any]] = ...,
        worker_choice: Literal["longest_idle", "random"] | None = ...,
        randomness: Randomness = ...,
        sensitivity: Sensitivity | None = ...,
    ) -> None:
        """A network of steps at stations, fed by streams and staffed by pools on shifts.

        Args:
            shifts: The shifts, by name. With no shifts or patterns there is one, `always`, around
                the clock.
            shift_patterns: The rules that generate shifts, by name. Their shifts are listed after
                `shifts`.
            shift_shares: Limits on the share of all workers that several patterns have together.
            pools: The kinds of worker, by name. Among idle workers with `stations`, those with
                fewer stations get a task first, and then those listed first.
            deadlines: The times by which steps are due, by name.
            headcount: The exact total of workers that a plan must have. Default: any.
            weeks: The length of a replication in weeks. Default: 4 after a `history`, the weeks
                that the logs and forecasts span, or else 52.
            days: The length of a one-off run in days, in place of `weeks`. It starts empty on a
                Monday at 00:00, and arrivals stop after this many days.
            length: The length of a one-off run as a duration, such as `70m`, in place of `days`.
            start_date: The date of the first Monday. Default: the Monday after a `history`, or else
                that of the first log's or forecast's week.
            holidays: Dates on which no shift or arrival window starts, and no deadline's `hours`
                run.
            warm_up: The start of the run that is left out of the figures: a duration, or a number
                of weeks. With `auto`, all `weeks` are measured, after as much further time as the
                model needs to reach its steady state.
            words: What the report calls a worker and an item of work. Default: worker and item.
            stations: The places of work, each with one queue, by name.
            resources: The things that are counted and have no shifts, such as beds, by name.
            steps: The things that are done to a batch, by name.
            streams: The sources of batches, by name.
            rota: For a dated run: who works each shift of the plan.
            special_days: By date: a factor on that day's arrivals. Those in a `history` stay out of
                its fit.
            year: The year of the streams' trends in which a replication starts.
            float_penalty: The cost of each unit of value that misses a costed deadline.
            clear_by_week_end: Whether each batch must be done by the Sunday midnight after it
                arrives.
            at_shift_end: `handover` puts a task in progress back at the front of its queue, and
                `finish` completes it. With `stay`, a shift that no other relieves stays until all
                work is done or the next starts.
            discipline: The order of a queue: `fifo`, `earliest_deadline`, `highest_risk`,
                `late_first`, `shortest_first`, `same_first` or `file.py:function`. From a list, the
                search chooses.
            move_rule: For cross-trained workers: `until_empty`, `most_work`, `earliest_deadline`,
                `highest_risk`, `longest_wait` or `file.py:function`. From a list, the search
                chooses.
            worker_choice: Which of equal idle workers gets a task. Default: the longest idle in a
                pool with `skills`, and the first in one with `stations`.
            randomness: Which inputs are random. Default: both volumes and values.
            sensitivity: A study of what it costs to deviate from the plan. Default: none.
        """

class Normal(Distribution):
    def __init__(
        self,
        *,
        mean: float | str,
        sd: float | str,
        shift: float | str = ...,
    ) -> None:
        """The normal distribution with this `mean` and `sd`. A draw below 0 becomes 0.
        """

class OnDuty(dict[str, Any]):
    def __init__(
        self,
        *,
        workers: int,
        hours: Window | Sequence[Window] = ...,
    ) -> None:
        """A minimum number of workers on duty. A number is short for `workers`.

        Args:
            workers: The fewest workers who are at work, and not on a break.
            hours: When the minimum applies. Default: whenever one of the pool's shifts could be at
                work.
        """

class OnTimeShare(dict[str, Any]):
    def __init__(
        self,
        *,
        share: float,
        per: str | None = ...,
        chance: float | None = ...,
    ) -> None:
        """A service level: the least share of items that must be on time.

        Args:
            share: The limit, as a share of at most 1. A number alone is short for this.
            per: The length of the intervals that must each keep the limit. Default: all times
                together.
            chance: The least probability that the service level of one replication's weeks reaches
                `share`. Default: the limit is on the expected service level.
        """

class Optimize(dict[str, Any]):
    def __init__(
        self,
        *,
        optimizer: str = ...,
        options: Mapping[str, Any] = ...,
        minimize: str | Sequence[str] | None = ...,
        maximize: str | Sequence[str] | None = ...,
        objectives: Sequence[str | Sequence[str]] = ...,
        at_most: Mapping[str, float] = ...,
        at_least: Mapping[str, float] = ...,
        max_changes: int | None = ...,
        vary: Mapping[str, Any] = ...,
        reliability: float = ...,
        patience: int = ...,
        max_trials: int | None = ...,
        budget: Effort | None = ...,
        time_limit: str | None = ...,
    ) -> None:
        """Search for the best plan.

        Args:
            optimizer: `auto`, `scatter`, `tpe`, `cmaes`, `random`, `mip`, or an Optuna sampler
                named as `file.py:Class`, `module:Class` or an entry point.
            options: The sampler's arguments.
            minimize: A metric, or a list of them to add up. Default: `total_cost`.
            maximize: A metric to maximize, in place of `minimize`.
            objectives: Two or more metrics, or lists to add up, for a Pareto front.
            at_most: Upper limits on metrics' means, in addition to the experiment's own `at_most`.
            at_least: Lower limits on metrics' means, in the form of `at_most`.
            max_changes: The most by which the roster may differ from `plan`, summed over pools and
                shifts.
            vary: Settings that are decisions too, by dotted key. Each has a list of choices, or a
                range `{from, to, whole, log, price}`, whose ends may be durations. `price` is the
                yearly cost of one unit, and a part of `total_cost`.
            reliability: The least share of years in which the plan keeps `max_late` and the like;
                for a dated or one-off run, or a plug-in, the share of replications. It is shown
                with 95% confidence.
            patience: Stop after this many plans in a row bring no improvement.
            max_trials: The most plans to try.
            budget: The replications that the search takes. Set it for a slow model.
            time_limit: The time for the search and its verdict, or for an exact solve. A bare
                number is seconds.
        """

class Pause(dict[str, Any]):
    def __init__(
        self,
        *,
        after: str,
        length: str,
        slots: int = ...,
    ) -> None:
        """A break in a pattern's shifts.

        Args:
            after: The time from the shift's start to the break.
            length: How long it lasts. It is paid.
            slots: The number of consecutive turns in which the break is taken. Worker k of a pool
                and shift takes turn k mod `slots`.
        """

class Pool(dict[str, Any]):
    def __init__(
        self,
        *,
        salary: float | None = ...,
        hourly_wage: float | None = ...,
        overtime_wage: float | None = ...,
        absence: float = ...,
        shifts: str | Sequence[str] | None = ...,
        fixed: Mapping[str, int] | TableFile | str | PathLike[str] = ...,
        min_workers: int = ...,
        max_workers: int | None = ...,
        min_on_duty: OnDuty | float | Sequence[OnDuty | float] = ...,
        max_occupancy: LongRunShare | float | Sequence[LongRunShare | float] = ...,
        stations: str | Sequence[str] = ...,
        skills: Mapping[str, Skill] = ...,
        concurrency: int = ...,
        speed: float | Distribution = ...,
        secondary_speed: float = ...,
        fatigue: float = ...,
        move_rule: str | Callable[..., Any] | None = ...,
        walk: str = ...,
    ) -> None:
        """A kind of worker.

        Args:
            salary: The yearly pay of one worker on one shift. With no pay at all, the pool costs
                nothing.
            hourly_wage: The hourly pay, in place of `salary`. It is paid for breaks too, and for 52
                weeks a year.
            overtime_wage: The pay for each hour past the end of a shift. Default: the ordinary pay
                for an hour.
            absence: The chance that a worker misses one window of the shift, such as one day's
                hours.
            shifts: The shifts or patterns on which the pool may work. Default: all.
            fixed: The numbers of workers that no search changes, by shift. It may be a table with
                `shift` and `workers`, or any table that `plan` takes, from which this pool's
                numbers are read.
            min_workers: The fewest workers on each of the pool's shifts.
            max_workers: The most workers on each of the pool's shifts.
            min_on_duty: The fewest workers at work at any time, whatever their shifts. Absence is
                not counted.
            max_occupancy: The largest share of its time on duty that the pool may be busy, in the
                long run.
            stations: The stations that the pool serves, its main one first. This is like `skills`
                of one rank, but idle workers take tasks in a fixed order, unless
                `model.worker_choice` says otherwise.
            skills: How the pool serves each station, in place of `stations`.
            concurrency: The number of tasks that one worker does at once, each at full speed.
            speed: A factor on the rate of work, drawn once for each worker. It is at least 0.05.
            secondary_speed: A factor on the rate of work at every station but the first of
                `stations`.
            fatigue: The share of speed that a worker loses with each hour on duty, as of a task's
                start.
            move_rule: How these workers choose their next station. Default: the model's
                `move_rule`.
            walk: The time that a worker needs to get from one station to another.
        """

class Randomness(dict[str, Any]):
    def __init__(
        self,
        *,
        volume: bool = ...,
        value: bool = ...,
    ) -> None:
        """The sources of randomness. Set one to false to replace it with its mean.

        Args:
            volume: False: evenly spaced batches, and mean sizes and shares. For even arrivals
                alone, give a stream `gap_seconds`.
            value: False: every day has the mean item value.
        """

class Replications(dict[str, Any]):
    def __init__(
        self,
        *,
        precision: float | None = ...,
        metric: str | None = ...,
        min: int = ...,
        max: int = ...,
    ) -> None:
        """The replications to run: a fixed number, or as many as reach a precision.

        Args:
            precision: Go on until the 95% interval's half-width is within this share of the mean.
            metric: The metric that must be that precise. Default: `total_cost`.
            min: The fewest replications. Under 40 may miss a bad outcome that comes once in ten.
            max: The most replications.
        """

class Resource(dict[str, Any]):
    def __init__(
        self,
        *,
        count: int | None = ...,
        yearly_cost: float = ...,
        max_count: int | None = ...,
        min_count: int | None = ...,
        queue_limit: int | None = ...,
    ) -> None:
        """Things that are counted and have no shifts, such as beds, phone lines or forklifts.

        Args:
            count: The number of units. A number in place of the resource's settings is short for
                this.
            yearly_cost: The yearly cost of one unit.
            max_count: The most units that a search may choose. Without it, the count is not
                searched.
            min_count: The fewest units that a search may choose. Default: 1.
            queue_limit: The most batches that may wait to `take` a unit. Any further one is turned
                away.
        """

class Retry(dict[str, Any]):
    def __init__(
        self,
        *,
        share: float,
        after_seconds: float | str | Distribution,
        times: int = ...,
        keeps_patience: bool = ...,
    ) -> None:
        """A batch that leaves or is turned away may come back. Each attempt counts as an arrival.

        Args:
            share: The chance that it comes back.
            after_seconds: The time until it comes back.
            times: The most times that one batch comes back.
            keeps_patience: Draw the stream's `patience_seconds` once for all attempts. Default:
                anew for each.
        """

class Rota(dict[str, Any]):
    def __init__(
        self,
        *,
        people: TableFile | str | PathLike[str],
        requests: TableFile | str | PathLike[str] | None = ...,
        grid: TableFile | str | PathLike[str] | None = ...,
        min_rest: str = ...,
        max_days_in_a_row: int = ...,
        min_days_in_a_row: int = ...,
        min_days_off_in_a_row: int = ...,
        max_weekends: int | None = ...,
        time_limit: str = ...,
    ) -> None:
        """The people to assign to the plan's shifts on each date, and the rules for doing so.

        Args:
            people: A table of staff, with `name` and `pool`. It may have `min_hours` and
                `max_hours` (a week, on average over the run), `shifts`, and any of the rota's rules
                for that person alone.
            requests: A table of people's requests, with `name`, `date` and `request` (`leave`,
                `off` or `on`). It may have `shift` and `weight`. Only `leave` is binding.
            grid: The sheet `rota` of an exported workbook, perhaps edited. It is checked against
                the rules, and simulated in place of a solved rota.
            min_rest: The least time between two shifts of one person.
            max_days_in_a_row: The most consecutive days on which a person starts a shift.
            min_days_in_a_row: The fewest consecutive working days, except at either end of the
                rota.
            min_days_off_in_a_row: The fewest days off between two stretches of working days.
            max_weekends: The most weekends of the run in which a person starts a shift.
            time_limit: The solver's time limit. If shifts stay unfilled, finding why may take as
                long again.
        """

class Sensitivity(dict[str, Any]):
    def __init__(
        self,
        *,
        cells: bool = ...,
        misplaced: float = ...,
    ) -> None:
        """What it costs not to follow the plan exactly.

        Args:
            cells: Price one worker more, and one fewer, in each pool and shift.
            misplaced: Find how many extra workers make up for this share being in a wrong pool or
                shift.
        """

class Shift(dict[str, Any]):
    def __init__(
        self,
        *,
        windows: Window | Sequence[Window] = ...,
        breaks: Break | Sequence[Break] = ...,
        dates: Dates | str | date | None = ...,
        premium: float = ...,
        days: str | Sequence[str] = ...,
        start: str | time = ...,
        end: str | time = ...,
    ) -> None:
        """A shift. `days`, `start` and `end`, or a list of such windows, are short for `windows`.

        Args:
            windows: The times of the week on duty. Windows that touch are one stretch of duty.
            breaks: The shift's breaks. The model's `at_shift_end` also applies when a break begins.
            dates: The shift starts only on these dates, and is paid only for them. Default: in
                every week.
            premium: The share that this shift adds to salaries and hourly wages.
        """

class ShiftPattern(dict[str, Any]):
    def __init__(
        self,
        *,
        days: str | Sequence[str] | Sequence[str | Sequence[str]],
        starts: Starts | str,
        length: str,
        breaks: Pause | Sequence[Pause] = ...,
        dates: Dates | str | date | None = ...,
        premium: float = ...,
        max_share: float = ...,
    ) -> None:
        """Makes a shift for each choice of days and start, named like `full_mon-fri_0730`.

        Args:
            days: Each entry is one choice of the days on which the shift starts.
            starts: The choices of start.
            length: The length of a shift, with its breaks. At most 24 hours.
            breaks: The breaks in each shift. Default: none.
            dates: Its shifts start only on these dates, and are paid only for them. Default: in
                every week.
            premium: The share that these shifts add to salaries and hourly wages.
            max_share: The largest share of all workers that may be on these shifts.
        """

class ShiftShare(dict[str, Any]):
    def __init__(
        self,
        *,
        patterns: str | Sequence[str],
        max_share: float,
    ) -> None:
        """A limit on the share of workers on several shift patterns together.

        Args:
            patterns: The patterns' names. A single shift may be named too.
            max_share: The largest share of all workers that may be on them.
        """

class Skill(dict[str, Any]):
    def __init__(
        self,
        *,
        rank: int = ...,
        after: str = ...,
        speed: float = ...,
    ) -> None:
        """How a pool serves one station.

        Args:
            rank: The pool's preference for this station, lowest first. A task goes to the idle
                worker with the lowest rank for it, then to the longest idle. A free worker takes
                the lowest rank with work.
            after: How long a task must have waited before a worker of this pool may take it.
            speed: A factor on the pool's rate of work at this station.
        """

class Starts(dict[str, Any]):
    def __init__(
        self,
        *,
        from_: str | time,
        to: str | time,
        every: str = ...,
    ) -> None:
        """The times of day at which a pattern's shifts may start. One time is short for both ends.

        Args:
            from_: The earliest start.
            to: The latest start. If this is before `from`, the starts run past midnight.
            every: The time from one start to the next, in whole minutes.
        """

class Station(dict[str, Any]):
    def __init__(
        self,
        *,
        items_per_hour: float | None = ...,
        time_factor: float | Distribution = ...,
        discipline: str | Callable[..., Any] | None = ...,
        machines: int | None = ...,
        breakdowns: Breakdowns | None = ...,
        waiting_cost: float = ...,
        queue_limit: int | None = ...,
        preempt: bool = ...,
        load: Load | None = ...,
        changeover: Changeover | None = ...,
    ) -> None:
        """A place of work, with one queue.

        Args:
            items_per_hour: One worker's rate of work. It is needed only if some task here has no
                time of its own.
            time_factor: A factor on each task's time, where that comes from the rate or from a
                forecast. A forecast gives only the mean, so there the default is `{exponential:
                {mean: 1}}`.
            discipline: The order in which this station serves its queue. Default: the model's
                `discipline`.
            machines: The most workers that can be busy here at once. Default: no limit.
            breakdowns: How often the station breaks down, and for how long. Default: never.
            waiting_cost: The cost of each hour that an item waits in this station's queue.
            queue_limit: The longest queue allowed. A batch that would make it longer is turned
                away.
            preempt: Whether a task that finds nobody free interrupts one with a higher `priority`
                number: the highest, and of equals the latest to start. That one is put back with
                its remaining work.
            load: How a worker does several tasks together, as an oven does. Default: one task at a
                time.
            changeover: The setup time between tasks of different kinds. Default: none.
        """

class Step(dict[str, Any]):
    def __init__(
        self,
        *,
        station: str | Sequence[str] = ...,
        choose: Literal["shortest_queue", "least_work"] = ...,
        work_seconds: float | str | Distribution | None = ...,
        delay_seconds: float | str | Distribution | None = ...,
        join: bool = ...,
        passes: float | Mapping[str, Any] = ...,
        deadline: str | None = ...,
        then: str | Sequence[str] = ...,
        split: Mapping[str, float] = ...,
        wrap_up_seconds: float | str | Distribution | None = ...,
        take: str | Sequence[str] | Mapping[str, int] = ...,
        release: str | Sequence[str] | Mapping[str, int] = ...,
        uses: str | Sequence[str] | Mapping[str, int] = ...,
        helpers: str | Sequence[str] = ...,
        patience_seconds: float | str | Distribution | None = ...,
        priority: int | None = ...,
        balk: float | Sequence[float] = ...,
        each_item: bool = ...,
        exit: bool = ...,
        by: str | None = ...,
        cases: Mapping[str, Step] = ...,
    ) -> None:
        """One thing that is done to a batch, which is a group of items that arrive together.

        Args:
            station: The station that does the work, or a list from which each task joins one. A
                step with no station takes no worker, and no time but its `delay_seconds`.
            choose: How a task picks from a list of stations: by the fewest tasks or the least work,
                waiting and in progress. Ties go to the first. A station that is down or has nobody
                on duty comes last.
            work_seconds: A task's work at this step, in place of the station's rate and time
                factor.
            delay_seconds: How long a step with no station takes.
            join: Whether the step waits for every part of the batch that will reach it, and happens
                once.
            passes: The mean number of times that an item goes through the station. To take it from
                the optimum of a sort-tree experiment: `{extends: sort-tree.yaml}`, with any keys to
                override.
            deadline: The name of the deadline that this step has to meet.
            then: The next steps, each of which gets all the items.
            split: The next steps that divide the items at random, each with its share. These add up
                to 1.
            wrap_up_seconds: How long the worker stays busy after the task, while the batch moves
                on.
            take: The resources that the batch takes, a unit of each in turn, before its task queues
                or its delay begins. Batches get units by priority, and then by how long they have
                waited. For several units at once, map each resource to a number, as also in
                `release` and `uses`.
            release: The resources of which the batch gives back a unit when this step finishes.
                What it still holds goes back when it is done or leaves.
            uses: The resources that are held only during the task. It starts when a worker and a
                unit of each are free.
            helpers: The stations that each lend a worker for the whole task. It starts when all are
                free.
            patience_seconds: How long a batch waits for this step to start, its `take` included,
                before it leaves.
            priority: The batch's priority at this step, lowest first. Default: the stream's
                `priority`.
            balk: The chances that a batch leaves at once if it finds 0, 1, 2 and so on tasks
                waiting for this step's station and `take`. The last holds for longer queues. It
                counts as turned away.
            each_item: Whether each item is a task of its own. The batch goes on when all are done.
            exit: Whether the batch's time in the system ends with this step. It still holds its
                resources at later steps.
            by: The attribute whose values `cases` names, or `stream`.
            cases: The settings that replace the step's own, for each value of the attribute `by`.
                `then` and `split` count as one setting, and `null` removes a setting.
        """

class Stream(dict[str, Any]):
    def __init__(
        self,
        *,
        first_step: str,
        arrivals: Arrivals | Sequence[Arrivals] = ...,
        gap_seconds: float | str | Distribution | None = ...,
        attributes: Mapping[str, Mapping[str, float]] = ...,
        log: TableFile | str | PathLike[str] | None = ...,
        forecast: TableFile | str | PathLike[str] | None = ...,
        history: TableFile | str | PathLike[str] | None = ...,
        columns: Mapping[str, str | Sequence[str]] = ...,
        batch_size: float | Distribution = ...,
        item_value: float | Distribution = ...,
        fraud_probability: float = ...,
        work_seconds: float | str | Distribution | None = ...,
        item_seconds: float | str | Distribution | None = ...,
        work_by_hour: Sequence[float] | None = ...,
        volume_factor: float | Distribution = ...,
        work_factor: float | Distribution = ...,
        forecast_error: ForecastError | float | None = ...,
        trend: float = ...,
        season: Sequence[float] = ...,
        backlog: int = ...,
        patience_seconds: float | str | Distribution | None = ...,
        lost_cost: float = ...,
        priority: int = ...,
        retry: Retry | None = ...,
    ) -> None:
        """A source of batches, which are items that arrive together. Give `arrivals`, `gap_seconds`,
        `forecast`, `history` or `log`.

        Args:
            first_step: The step at which its batches enter.
            arrivals: The weekly windows in which batches arrive.
            gap_seconds: The time between arrivals: around the clock, or only inside `arrivals`
                windows.
            attributes: The share of each value, by attribute. A value is drawn for each batch,
                unless a log has a column with the attribute's name.
            log: A table of batches: `time`, and optionally `items`, `value` (per item) and
                `work_seconds`.
            forecast: A table of intervals: `time` (the start), `arrivals` (the mean of a Poisson
                number) and optionally `work_seconds` (the mean at the first step). It repeats if
                the run is longer.
            history: A log or a report of counts, from which the run's weeks and their
                `forecast_error` are forecast. Rows from `start_date` on are not used.
            columns: Maps a column's name to its header in the stream's table. A time may have two
                headers.
            batch_size: The items in a batch. It is rounded, and at least 1.
            item_value: The value of one item, drawn once a day. A log's `value` replaces it.
            fraud_probability: The share of a late item's value that is lost to fraud.
            work_seconds: A batch's work at the first step, in place of the station's rate and time
                factor.
            item_seconds: One item's work at the first step, drawn once a batch, in place of
                `work_seconds`.
            work_by_hour: 24 factors on `work_seconds` or `item_seconds`, by the hour in which a
                batch arrives.
            volume_factor: A factor, drawn once a day, on the batches of the windows that start on
                that day.
            work_factor: A factor, drawn once a day, on the work and wrap-up of that day's batches
                at all stations.
            forecast_error: How far demand may be from its mean. Default: as estimated from a
                `history`, or else none.
            trend: The yearly change in the number of batches: -0.08 for a fall of 8%.
            season: Factors on the number of batches, for equal parts of a 52-week year.
            backlog: Batches that are waiting at time 0.
            patience_seconds: A batch leaves if its first task has not started within this time of
                its arrival.
            lost_cost: The cost of each batch that leaves or is turned away for good.
            priority: A station serves lower numbers first. Only one with `preempt` interrupts a
                task.
            retry: How batches that leave come back. Default: they are gone for good.
        """

class TableFile(dict[str, Any]):
    def __init__(
        self,
        *,
        file: str | PathLike[str],
        columns: Mapping[str, str | Sequence[str]] = ...,
        sheet: str | None = ...,
        encoding: str | None = ...,
        delimiter: str | None = ...,
        decimal: Literal[".", ",", "point", "comma"] | None = ...,
        date_order: Literal["dmy", "mdy", "ymd"] | None = ...,
        time_zone: str | None = ...,
        total_rows: Literal["skip", "keep"] | None = ...,
        rows: Literal["batches", "intervals"] | None = ...,
        work_times: Literal["means", "totals"] | None = ...,
        held_share: float | None = ...,
    ) -> None:
        """A table's file: a path, or a map with the path under `file` and any of these settings.

        Args:
            file: A CSV, TSV, xlsx or Parquet file. It is unpacked if its name ends in gz, bz2, xz
                or zip.
            columns: Maps a column's name to its header in the file. A time may have two: `[Date,
                Hour]`. Several durations are added up: `work_seconds: [Talk, Hold, Wrap]`.
            sheet: The worksheet to read if several have the columns, or the file to read in a zip
                archive.
            encoding: The text encoding, such as `cp1250`. Default: what the file shows, or else
                Windows-1252.
            delimiter: The character between cells. Default: the comma, semicolon, tab or bar in the
                header.
            decimal: The decimal mark, for a file in which `1,234` is ambiguous.
            date_order: The order of day, month and year, for a file in which `03/04/1999` is
                ambiguous.
            time_zone: The time zone that the shifts follow, such as `Europe/Amsterdam`. Times in
                UTC need it, and times with an offset are converted to it.
            total_rows: What to do with a row that is labelled Total.
            rows: Whether a log's row is a batch (items that arrive together) or an interval's
                count.
            work_times: Whether a table of intervals gives the mean work time of their arrivals, or
                the total. `means` also keeps a log's work times that lie far above the others.
            held_share: The share of calls over which a phone system's report averages hold time: 1
                for all.
        """

class Triangular(Distribution):
    def __init__(
        self,
        *,
        low: float | str,
        mode: float | str,
        high: float | str,
        shift: float | str = ...,
    ) -> None:
        """Between `low` and `high` (or `min` and `max`), most often near `mode`.
        """

class Uniform(Distribution):
    def __init__(
        self,
        *,
        low: float | str,
        high: float | str,
        shift: float | str = ...,
    ) -> None:
        """Between `low` and `high` (or `min` and `max`).
        """

class Weibull(Distribution):
    def __init__(
        self,
        *,
        shape: float | str | None = ...,
        scale: float | str | None = ...,
        mean: float | str | None = ...,
        sd: float | str | None = ...,
        shift: float | str = ...,
    ) -> None:
        """Given by `shape` and `scale`, or by `mean` and `sd`.
        """

class Window(dict[str, Any]):
    def __init__(
        self,
        *,
        start: str | time,
        end: str | time,
        days: str | Sequence[str],
    ) -> None:
        """A part of every week.

        Args:
            start: The time of day at which it starts.
            end: The time of day at which it ends, which is on the next day unless it is after
                `start`.
            days: The days on which it starts.
        """

class Word(dict[str, Any]):
    def __init__(
        self,
        *,
        one: str,
        many: str | None = ...,
    ) -> None:
        """A noun for the report, in both of its forms. A single word is short for `one`.

        Args:
            one: The noun's singular.
            many: The noun's plural. Default: the singular with an s.
        """

class Words(dict[str, Any]):
    def __init__(
        self,
        *,
        worker: Word | str | None = ...,
        item: Word | str | None = ...,
    ) -> None:
        """What the report and the workbook call things.

        Args:
            worker: The word for a worker, such as agent or nurse.
            item: The word for an item of work, such as call or patient.
        """
