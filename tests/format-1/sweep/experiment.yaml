name: desk
scenario: clearing
seed: 1
engine: compiled
model:
  weeks: 1
  float_penalty: 1
  shifts:
    all:
      days: mon-sun
      start: "00:00"
      end: "24:00"
  stations:
    desk: {items_per_hour: 10}
  pools:
    clerks:
      stations: [desk]
      salary: 1000
  deadlines:
    soon: {within: 15m, costed: true}
  steps:
    serve: {station: desk, deadline: soon}
  streams:
    calls: {first_step: serve, log: inputs/25dc6ced-log.csv}
plan:
  clerks: {all: 2}
sweep:
  plan.clerks.all: [2, 3]
