# A ticket desk on office hours, with priorities and a holiday. Its figures are synthetic.
name: ticket-desk
scenario: staffing

model:
  weeks: 4
  start_date: 2026-05-04
  holidays: [2026-05-25]

  shifts:
    office: &office {days: mon-fri, start: "09:00", end: "17:00"}

  stations: {first_line: {}, second_line: {}}

  pools:
    analysts:  {stations: [first_line], hourly_wage: 26, absence: 0.08}
    engineers: {stations: [second_line, first_line], hourly_wage: 44, absence: 0.08}

  deadlines:  # both clocks stop outside office hours
    urgent:  {within: 2h, hours: *office, service_level: 0.9}
    routine: {within: 8h, hours: *office, service_level: 0.9}

  steps:
    diagnose: {station: first_line, work_seconds: {lognormal: {mean: 15m, sd: 10m}}, split: {escalate: 0.4, restored: 0.6}}
    escalate: {station: second_line, work_seconds: {lognormal: {mean: 40m, sd: 25m}}, then: restored}
    restored: {deadline: urgent}
    handle:   {station: first_line, work_seconds: {lognormal: {mean: 20m, sd: 15m}}, split: {change: 0.15, closed: 0.85}}
    change:   {station: second_line, work_seconds: {lognormal: {mean: 1h, sd: 40m}}, then: closed}
    closed:   {deadline: routine}

  streams:
    incidents:
      first_step: diagnose
      arrivals: {days: mon-fri, start: "09:00", end: "17:00", batches: 18}
    requests:
      first_step: handle
      priority: 1
      arrivals: {days: mon-fri, start: "09:00", end: "17:00", batches: 110}

optimize: {}
