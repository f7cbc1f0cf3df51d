# A salabim process of your own, with shifts and a roster search: a print shop. It is synthetic.
name: own-floor
scenario: own_floor.py:PrintShop

model:
  words: {worker: operator, item: job}
  shift_patterns:
    full: {days: mon-fri, starts: {from: "07:00", to: "11:00", every: 1h}, length: 8h}
    part: {days: mon-fri, starts: {from: "07:00", to: "15:00", every: 1h}, length: 4h, premium: 0.1}
  pools:
    operators: {hourly_wage: 24, overtime_wage: 36}
  deadlines:
    start: {within: 30m, service_level: 0.85, per: 2h}

  jobs_per_hour: {7: 3, 8: 7, 9: 11, 10: 13, 11: 10, 12: 6, 13: 7, 14: 10, 15: 8, 16: 5, 17: 2}
  job_minutes: 30
  papers: 5
  changeover_minutes: 12
  changeover_cost: 3
  urgent_minutes: 20

optimize: {}
