# Three agents are sick and calls are up 15% today: how many should be called in? It is synthetic.
name: replan-today
scenario: staffing

model:
  start_date: 2027-03-01
  days: 1
  at_shift_end: finish
  words: {worker: agent, item: call}

  shifts:
    early:     {days: mon, start: "08:00", end: "16:00", dates: 2027-03-01}
    late:      {days: mon, start: "10:00", end: "18:00", dates: 2027-03-01}
    morning:   {days: mon, start: "08:00", end: "12:00", dates: 2027-03-01, premium: 0.5}
    afternoon: {days: mon, start: "12:00", end: "16:00", dates: 2027-03-01, premium: 0.5}

  stations: {phone: {}}
  pools:
    agents: {stations: phone, hourly_wage: 20, fixed: {early: 9, late: 6}}   # 12 and 6 were planned

  deadlines: {answer: {within: 20s, measured_at: start, service_level: 0.8, per: 2h}}
  steps: {talk: {station: phone, deadline: answer, work_seconds: {exponential: {mean: 5m}}}}
  streams:
    calls:
      first_step: talk
      volume_factor: 1.15
      patience_seconds: {exponential: {mean: 3m}}
      arrivals:
        - {days: mon, start: "08:00", end: "10:00", batches: 220}
        - {days: mon, start: "10:00", end: "16:00", batches: 1080}
        - {days: mon, start: "16:00", end: "18:00", batches: 70}

plan: {agents: {early: 9, late: 6}}
optimize: {}
