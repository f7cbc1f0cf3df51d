# Two servers in series with one place between them, after Example 7.2 of Rossetti's Simulation
# Modeling using the KSL (github.com/rossetti/KSLBook). Its printed results fit a gap of 2 minutes.
scenario: staffing
model:
  length: 20000m
  warm_up: 5000m
  resources: {first: 1, place: 1, second: 1}
  steps:
    first_service: {take: first, delay_seconds: {exponential: {mean: 0.7m}}, then: leave_first}
    leave_first: {take: place, release: first, then: enter_second}
    enter_second: {take: second, release: place, then: second_service}
    second_service: {delay_seconds: {exponential: {mean: 0.9m}}}
  streams:
    customers: {first_step: first_service, gap_seconds: {exponential: {mean: 2m}}}
replications: 60
