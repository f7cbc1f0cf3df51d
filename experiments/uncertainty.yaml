# What random volumes and values add to the clearing house's cost, with and without cross-training.
#
# With fixed volumes, cross-training gains because workers follow the work from station to station.
# Any further gain with random volumes comes from pooling the stations' variation.
extends: cross-training.yaml
name: uncertainty
description: What does each kind of noise cost, and why does cross-training pay?

sweep:
  model.headcount: null
  model.randomness.volume: [false, true]
  model.randomness.value: [false, true]
