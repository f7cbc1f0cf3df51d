# What breakdowns and absence do to a plan for the check-clearing house, and the best plan under them.
#
# Assumed: the sorting room stops for 20 minutes once in 40 hours, and 2% of shifts are missed.
extends: reference-plan.yaml
name: breakdowns
description: What do breakdowns and absence cost, and how should the plan change?
replications: 20

sweep:
  cases:
    neither: {}
    breakdowns:
      model.stations.sorting.breakdowns: &stops
        up_minutes: {exponential: {mean: 2400}}
        down_minutes: {exponential: {mean: 20}}
    absence: &absence
      model.pools.blockers.absence: 0.02
      model.pools.encoders.absence: 0.02
      model.pools.sorters.absence: 0.02
      model.pools.repairers.absence: 0.02
      model.pools.settlers.absence: 0.02
      model.pools.dispatchers.absence: 0.02
    both:
      <<: *absence
      model.stations.sorting.breakdowns: *stops
    both, planned anew:
      <<: *absence
      model.stations.sorting.breakdowns: *stops
      optimize.optimizer: auto
