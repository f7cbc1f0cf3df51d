# A repair shop in which reassembly waits for both the cleaning and the parts. It is synthetic.
name: repair-shop
scenario: staffing

model:
  weeks: 12
  warm_up: 2

  shifts:
    week:     {days: mon-fri, start: "08:00", end: "16:30", breaks: {start: "12:00", end: "12:30"}}
    saturday: {days: sat, start: "08:00", end: "13:00", premium: 0.25}

  stations: {counter: {}, washer: {machines: 2}, bench: {}}

  pools:
    helpers:   {stations: [counter, washer], hourly_wage: 19}
    mechanics: {stations: [bench], hourly_wage: 31}

  deadlines:
    promised: {within: 5d, service_level: 0.9}

  steps:
    book_in:    {station: counter, work_seconds: 10m, then: strip}
    strip:      {station: bench, work_seconds: {gamma: {mean: 45m, sd: 20m}}, then: [clean, parts]}
    clean:      {station: washer, work_seconds: {uniform: {low: 20m, high: 40m}}, then: reassemble}
    parts:      {split: {order: 0.35, reassemble: 0.65}}
    order:      {delay_seconds: {lognormal: {mean: 2d, sd: 1d}}, then: reassemble}
    reassemble: {station: bench, join: true, work_seconds: {gamma: {mean: 90m, sd: 40m}}, deadline: promised}

  streams:
    machines:
      first_step: book_in
      arrivals: {days: mon-fri, start: "08:00", end: "16:00", batches: 14}

optimize: {}
