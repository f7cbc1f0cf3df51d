# A scenario of your own: a walk-in clinic, written in plain salabim. Its figures are made up.
name: clinic
scenario: clinic.py:Clinic

model:
  patients_per_hour: 6

optimize:
  at_most: {mean_wait_minutes: 10}
  patience: 15

replications: 30
