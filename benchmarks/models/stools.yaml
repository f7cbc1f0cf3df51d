# A stool factory, after Tutorial III of the Ciw documentation (github.com/CiwPython/Ciw).
# Three machines fit a leg each. A belt before each holds three seats, and a full belt blocks the
# machine before it. A seat that finds the first belt full is lost.
scenario: staffing
model:
  length: 70m
  warm_up: 10m
  resources: {first: {count: 1, queue_limit: 3}, belt_2: 3, second: 1, belt_3: 3, third: 1}
  steps:
    leg_1: {take: first, delay_seconds: &fit {uniform: {low: 3, high: 5}}, then: ride_2}
    ride_2: {take: belt_2, release: first, then: load_2}
    load_2: {take: second, release: belt_2, then: leg_2}
    leg_2: {delay_seconds: *fit, then: ride_3}
    ride_3: {take: belt_3, release: second, then: load_3}
    load_3: {take: third, release: belt_3, then: leg_3}
    leg_3: {delay_seconds: *fit}
  streams:
    seats: {first_step: leg_1, gap_seconds: 4}
replications: 100
