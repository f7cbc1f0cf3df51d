# Two patients, three minutes apart, need the only bed for ten minutes each. Cleaning it takes half
# an hour, so they stay for 10 and 47 minutes.
scenario: staffing
model:
  length: 5m
  resources: {bed: 1}
  steps:
    treat: {take: bed, delay_seconds: 10m, exit: true, then: clean}
    clean: {delay_seconds: 30m, release: bed}
  streams:
    patients: {first_step: treat, gap_seconds: 3m}
