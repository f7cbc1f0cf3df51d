# How many pickers, packers, forklifts and sorting slots get orders onto the daily truck? It is synthetic.
name: warehouse
scenario: staffing

model:
  weeks: 1
  words: {item: order}

  shifts:
    early: {days: mon-fri, start: "06:00", end: "14:00"}
    late:  {days: mon-fri, start: "10:00", end: "18:00"}

  stations:
    picking: {load: {up_to: 12, wait: 20m}}   # orders are picked in groups (waves)
    packing: {}
    dock: {}
  pools:
    pickers: {stations: [picking, dock], hourly_wage: 21}
    packers: {stations: packing, hourly_wage: 19}
  resources:
    forklifts: {count: 4, max_count: 10, yearly_cost: 14000}
    slots:     {count: 60, min_count: 12, max_count: 150, yearly_cost: 150}   # picked orders wait here (a put wall)

  deadlines:
    truck:    {by: "17:00", cutoff: "15:00", service_level: 0.98,
               hours: {days: mon-fri, start: "06:00", end: "18:00"}}
    unloaded: {within: 1h, service_level: 0.9}

  steps:
    pick:   {station: picking, take: slots, uses: forklifts, then: pack,
             work_seconds: {lognormal: {mean: 22m, sd: 6m}}}
    pack:   {station: packing, release: slots, deadline: truck,
             work_seconds: {lognormal: {mean: 3m, sd: 90s}}}
    unload: {station: dock, uses: forklifts, deadline: unloaded,
             work_seconds: {gamma: {mean: 25m, sd: 10m}}}

  streams:
    orders:
      first_step: pick
      arrivals:
        - {days: mon-fri, start: "06:00", end: "12:00", batches: 300}
        - {days: mon-fri, start: "12:00", end: "17:00", batches: 450}
    deliveries:
      first_step: unload
      arrivals: {days: mon-fri, start: "06:00", end: "14:00", batches: 14}

optimize: {}
