# What it costs when a plan for the check-clearing house is not followed exactly.
extends: reference-plan.yaml
name: sensitivity
description: What does one worker more or fewer cost, and how many extra make up for 5% being in the wrong job or shift?
replications: 10

model:
  sensitivity: {cells: true, misplaced: 0.05}
