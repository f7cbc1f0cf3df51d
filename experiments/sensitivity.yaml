# What it costs when the reference plan is not followed exactly.
extends: reference-plan.yaml
name: sensitivity
description: What does one worker more or fewer cost, and how many cover 5% being misplaced?
replications: 10

model:
  sensitivity: {cells: true, misplaced: 0.05}
