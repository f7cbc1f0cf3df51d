# Replay a help desk's log of calls under today's roster. The log and the actual figures are synthetic.
name: help-desk
description: Today's roster; validate it against data/help-desk-actuals.csv
scenario: staffing

model:
  at_shift_end: finish

  shifts:
    early:  {days: mon-fri, start: "08:00", end: "14:00"}
    middle: {days: mon-fri, start: "10:00", end: "16:00"}
    late:   {days: mon-fri, start: "13:00", end: "19:00"}

  stations:
    phone: {}

  pools:
    agents: {stations: [phone], salary: 30000}

  deadlines:
    answer: {within: 2m, measured_at: start, max_late: 0.15}

  steps:
    talk: {station: phone, deadline: answer}

  streams:
    calls: {first_step: talk, log: data/help-desk-log.csv}

plan:
  agents: {early: 4, middle: 3, late: 4}
