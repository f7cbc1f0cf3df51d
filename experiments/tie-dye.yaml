# A shop dyes T-shirts to order. Each shirt is made by itself, while the packer does the paperwork.
# It shows a time between arrivals, a task for each item, and a join.
# The figures are those of Example 6.9 in Manuel Rossetti's Simulation Modeling using the Kotlin
# Simulation Library (github.com/rossetti/KSLBook).
scenario: staffing
model:
  length: 8h
  words: {item: shirt}
  stations: {dyeing: {}, packing: {}}
  pools:
    dyers: {stations: dyeing}
    packer: {stations: packing}
  steps:
    order: {then: [dye, paperwork]}
    dye:
      station: dyeing
      each_item: true
      work_seconds: {uniform: {low: 15m, high: 25m}}
      then: pack
    paperwork: {station: packing, work_seconds: {uniform: {low: 8m, high: 10m}}, then: pack}
    pack:
      station: packing
      join: true
      work_seconds: {triangular: {low: 5m, mode: 10m, high: 15m}}
  streams:
    orders:
      first_step: order
      gap_seconds: {exponential: {mean: 1h}}
      batch_size: {empirical: {values: [3, 5], weights: [0.75, 0.25]}}
plan: {dyers: {always: 2}, packer: {always: 1}}
replications: 100
