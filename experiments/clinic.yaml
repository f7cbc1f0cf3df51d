# A model of your own in Python: a walk-in clinic, written with the salabim library. Its figures are made up.
name: clinic
scenario: clinic.py:Clinic

model:
  patients_per_hour: 6

optimize:
  at_most: {mean_wait_minutes: 10}
  patience: 15

replications: 30
