# The best plan for each of five years of falling check volume, and the cost of keeping today's.
#
# Assumed: the volume of every stream falls by 8% a year.
extends: reference-plan.yaml
name: falling-volume
description: What does it cost to keep today's plan while volumes fall?
replications: 10

model:
  streams:
    morning:    {trend: -0.08}
    commercial: {trend: -0.08}
    lockbox:    {trend: -0.08}
    background: {trend: -0.08}
    on_us:      {trend: -0.08}

sweep:
  cases:
    planned anew: {optimize.optimizer: auto}
    today's plan: {}
  model.year: {from: 1, to: 5}
