# A laboratory with a courier's timetable, and centrifuges that run when full. It is synthetic.
name: courier-laboratory
scenario: staffing

model:
  weeks: 1
  at_shift_end: finish
  words: {item: sample}

  shifts:
    early: {days: mon-fri, start: "08:00", end: "16:00"}
    late:  {days: mon-fri, start: "11:00", end: "19:00"}
    round: {days: mon-fri, start: "08:00", end: "17:00"}

  stations:
    van:      {load: {at: ["08:30", "10:00", "11:30", "13:00", "14:30", "16:30"]}}
    desk:     {}
    spinning: {load: {up_to: 24, wait: 10m}}
    analysis: {}
  pools:
    couriers:    {stations: van, hourly_wage: 22, shifts: round, fixed: {round: 1}}
    technicians: {stations: [desk, spinning, analysis], hourly_wage: 31, shifts: [early, late]}
  resources:
    centrifuges: {count: 2, max_count: 6, yearly_cost: 9000}

  deadlines:
    result: {within: 3h 30m, service_level: 0.9}

  steps:
    drive:    {station: van, work_seconds: {triangular: {low: 25m, mode: 30m, high: 50m}}, then: register}
    register: {station: desk, work_seconds: {gamma: {mean: 50s, sd: 20s}}, then: spin}
    spin:     {station: spinning, uses: centrifuges, work_seconds: 12m, then: analyze}
    analyze:  {station: analysis, work_seconds: {lognormal: {mean: 2m, sd: 1m}}, deadline: result}

  streams:
    samples:
      first_step: drive
      arrivals:
        - {days: mon-fri, start: "07:30", end: "11:30", batches: 330}
        - {days: mon-fri, start: "11:30", end: "16:00", batches: 150}

optimize: {}
