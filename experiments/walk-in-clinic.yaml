# One day in a walk-in clinic, whose staff stay until it is empty. It is synthetic.
name: walk-in-clinic
scenario: staffing

model:
  days: 1
  at_shift_end: stay

  shift_patterns:
    day: {days: mon, starts: {from: "07:00", to: "15:00", every: 4h}, length: 8h}

  stations: {triage: {}, consulting: {}}

  pools:
    nurses:  {stations: [triage],     hourly_wage: 38,  overtime_wage: 57}
    doctors: {stations: [consulting], hourly_wage: 110, overtime_wage: 165}

  deadlines:
    triaged: {within: 15m, measured_at: start, service_level: 0.9}
    out:     {within: 4h, service_level: 0.95}

  steps:
    triage:  {station: triage, work_seconds: {gamma: {mean: 7m, sd: 3m}}, deadline: triaged, then: consult}
    consult: {station: consulting, work_seconds: {lognormal: {mean: 18m, sd: 10m}}, split: {tests: 0.4, leave: 0.6}}
    tests:   {delay_seconds: {triangular: {low: 20m, mode: 40m, high: 90m}}, then: review}
    review:  {station: consulting, work_seconds: {exponential: {mean: 8m}}, then: leave}
    leave:   {deadline: out}

  streams:
    urgent:
      first_step: triage
      arrivals: {days: mon, start: "07:00", end: "23:00", batches: 20}
    minor:
      first_step: triage
      priority: 1
      patience_seconds: {exponential: {mean: 2h}}
      arrivals:
        - {days: mon, start: "07:00", end: "11:00", batches: 20}
        - {days: mon, start: "11:00", end: "19:00", batches: 65}
        - {days: mon, start: "19:00", end: "23:00", batches: 15}

optimize: {}
