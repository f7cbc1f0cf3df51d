# A small contact center, from 16 weeks of its phone system's report. The report is synthetic.
#
# The wage and the callers' patience are assumed.
name: phone-report
description: Today's roster in the coming two weeks
scenario: staffing

model:
  weeks: 2
  holidays: [2026-04-06]
  at_shift_end: finish

  shift_patterns:
    full: {days: mon-fri, starts: {from: "08:00", to: "10:00"}, length: 8h}
    part: {days: mon-fri, starts: {from: "08:00", to: "14:00"}, length: 4h}

  stations:
    phone: {}

  pools:
    agents: {stations: [phone], hourly_wage: 20}

  deadlines:
    answer: {within: 20s, measured_at: start, service_level: 0.8, per: 1h}

  steps:
    talk: {station: phone, deadline: answer}

  streams:
    calls:
      first_step: talk
      history: {file: data/phone-report.csv, total_rows: skip}
      patience_seconds: {exponential: {mean: 5m}}

plan:
  agents: {full_mon-fri_0800: 7, full_mon-fri_0900: 2, full_mon-fri_1000: 7}
