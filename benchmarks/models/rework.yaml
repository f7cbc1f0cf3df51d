# Even arrivals, of which a random fifth need rework: a Geo/D/1 queue.
scenario: staffing
model:
  stations: {press: {}, bench: {}}
  pools: {operator: {stations: press}, fitter: {stations: bench}}
  steps:
    make: {station: press, work_seconds: 5m, split: {repair: 0.2, ship: 0.8}}
    repair: {station: bench, work_seconds: 40m}
    ship: {}
  streams:
    parts: {first_step: make, gap_seconds: 10m}
plan: {operator: {always: 1}, fitter: {always: 1}}
replications: 30
