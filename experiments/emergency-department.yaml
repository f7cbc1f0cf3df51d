# How many doctors, nurses and beds does an emergency department need? It is synthetic.
name: emergency-department
scenario: staffing

model:
  weeks: 5
  warm_up: 1
  words: {worker: clinician, item: patient}

  shifts:
    day:     {days: mon-sun, start: "07:00", end: "15:00"}
    evening: {days: mon-sun, start: "15:00", end: "23:00"}
    night:   {days: mon-sun, start: "23:00", end: "07:00", premium: 0.25}

  stations: {triage: {}, nursing: {preempt: true}, medicine: {preempt: true}}
  pools:
    nurses:  {stations: [nursing, triage], hourly_wage: 45}
    doctors: {stations: medicine, hourly_wage: 130}
  resources:
    beds: {count: 12, max_count: 30, yearly_cost: 60000}
    ward: {count: 34}

  deadlines:
    at_once: {within: 5m, measured_at: start, service_level: 0.9}
    seen:    {within: 1h, measured_at: start, service_level: 0.9}

  steps:
    resuscitate: {station: medicine, helpers: nursing, take: beds, deadline: at_once,
                  work_seconds: {lognormal: {mean: 45m, sd: 20m}}, split: {board: 0.7, home: 0.3}}
    triage:  {station: triage, work_seconds: {gamma: {mean: 7m, sd: 3m}}, then: examine}
    examine: {station: medicine, helpers: nursing, take: beds, deadline: seen,
              patience_seconds: {gamma: {mean: 3h, sd: 90m}},
              work_seconds: {lognormal: {mean: 15m, sd: 8m}}, split: {tests: 0.5, treat: 0.5}}
    tests:   {delay_seconds: {triangular: {low: 20m, mode: 45m, high: 2h}}, then: treat}
    treat:   {station: nursing, work_seconds: {exponential: {mean: 15m}}, split: {board: 0.12, home: 0.88}}
    board:   {take: ward, release: beds, then: stay}   # the patient keeps the bed until the ward has one
    stay:    {delay_seconds: {lognormal: {mean: 30h, sd: 20h}}, release: ward}
    home:    {release: beds}

  streams:
    critical:
      first_step: resuscitate
      arrivals: {days: mon-sun, start: "00:00", end: "24:00", batches: 6}
    walk_ins:
      first_step: triage
      priority: 1
      lost_cost: 400
      arrivals:
        - {days: mon-sun, start: "08:00", end: "22:00", batches: 100}
        - {days: mon-sun, start: "22:00", end: "08:00", batches: 25}

optimize:
  at_most: {abandoned_share.walk_ins: 0.02}
