# How long should a billing call wait before a seller takes it, and how many agents of each kind are needed?
# The search chooses the threshold along with the roster. The volumes and wages are assumed.
name: overflow-threshold
scenario: staffing

model:
  weeks: 1
  words: {worker: agent, item: call}
  at_shift_end: finish

  shifts:
    early: {days: mon-fri, start: "08:00", end: "13:00"}
    late:  {days: mon-fri, start: "13:00", end: "18:00"}

  stations:
    billing: {items_per_hour: 10, time_factor: {exponential: {mean: 1}}}
    sales:   {items_per_hour: 8, time_factor: {exponential: {mean: 1}}}

  pools:
    clerks: {stations: billing, hourly_wage: 19}
    sellers:
      hourly_wage: 24
      skills: {sales: {}, billing: {rank: 2, after: 0s, speed: 0.8}}

  deadlines:
    billing: {within: 2m, measured_at: start, service_level: 0.8}
    sales:   {within: 20s, measured_at: start, service_level: 0.8}

  steps:
    bill: {station: billing, deadline: billing}
    sell: {station: sales, deadline: sales}

  streams:
    billing:
      first_step: bill
      arrivals:
        - {days: mon-fri, start: "08:00", end: "13:00", batches: 400}
        - {days: mon-fri, start: "13:00", end: "17:45", batches: 260}
    sales:
      first_step: sell
      arrivals: {days: mon-fri, start: "08:00", end: "17:45", batches: 300}

optimize:
  vary:
    model.pools.sellers.skills.billing.after: {from: 0s, to: 180s, whole: true}
