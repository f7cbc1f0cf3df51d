# Evaluate one plan for the check-clearing house, on 30 simulated years.
extends: check-clearing.yaml
name: reference-plan
optimize: null
replications: 30

plan:
  blockers:    {night: 7, day: 9,  twilight: 4}
  encoders:    {night: 7, day: 7,  twilight: 5}
  sorters:     {night: 4, day: 4,  twilight: 2}
  repairers:   {night: 3, day: 3,  twilight: 2}
  settlers:    {night: 6, day: 4,  twilight: 7}
  dispatchers: {night: 8, day: 10, twilight: 4}
