# A nurse sees patients in order of arrival, and the doctors then see them by urgency.
# The least urgent do not join a long queue, and give up after a while.
# It shows attributes, cases, a step's priority and balking.
# The figures are those of Example 7.8 in Manuel Rossetti's Simulation Modeling using the Kotlin
# Simulation Library (github.com/rossetti/KSLBook), with the arrival rate and the five doctors that
# its printed results fit.
scenario: staffing
model:
  length: 10h
  words: {item: patient}
  stations: {triage: {}, surgery: {}}
  pools:
    nurse: {stations: triage}
    doctors: {stations: surgery}
  steps:
    assess: {station: triage, work_seconds: {uniform: {low: 2m, high: 3m}}, then: treat}
    treat:
      station: surgery
      by: urgency
      cases:
        high: {priority: 1, work_seconds: {lognormal: {mean: 38m, sd: 8m}}}
        medium: {priority: 2, work_seconds: {triangular: {low: 16m, mode: 22m, high: 28m}}}
        low:
          priority: 3
          work_seconds: {lognormal: {mean: 12m, sd: 2m}}
          balk: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1]  # the chance of leaving with 0, 1, ... 10 waiting
          patience_seconds: {uniform: {low: 10m, high: 20m}}
  streams:
    patients:
      first_step: assess
      gap_seconds: {exponential: {mean: 6m}}
      attributes: {urgency: {high: 0.25, medium: 0.6, low: 0.15}}
plan: {nurse: {always: 1}, doctors: {always: 5}}
replications: 100
trace: true
