# What random volumes and values add to the cost, with and without cross-training.
#
# Cross-training's effect without volume noise is the gain from following the daily wave. What it
# gains beyond that, with the noise, comes from pooling risk.
extends: cross-training.yaml
name: uncertainty
description: What does each kind of noise cost, and why does cross-training pay?

sweep:
  model.headcount: null
  model.randomness.volume: [false, true]
  model.randomness.value: [false, true]
