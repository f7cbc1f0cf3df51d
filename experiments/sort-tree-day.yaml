# How should each of a day's batches of checks be sorted, when their volumes are uncertain?
# Some destinations (endpoints) are special: they must be separated on a set pass. The data are synthetic.
name: sort-tree-day
scenario: sort_tree

model:
  endpoints: data/day-endpoints.csv  # endpoint, deadline, special (yes, or the number of a pass)
  pockets: 6
  day:
    volumes: data/day-volumes.csv  # origin, time, endpoint, volume, value
    batches:                       # left out: one for each origin and time in the table
      - {origin: branches, time: "08:00"}
      - {origin: lockbox, time: "10:00"}
      - {origin: branches, time: "10:45", items: 20000}  # the volumes of 08:00, scaled to this total
      - {origin: branches, time: "12:45"}
  sequencing:
    start: "08:00"
    items_per_hour: 50000
    setup: 3m
    endpoint_cv: 0.2  # each endpoint's volume varies by 20% on its own,
    batch_cv: 0.08    # and the whole batch by 8%
