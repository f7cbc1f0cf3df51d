# The cheapest roster with which a contact center answers 80% of calls in 20 s, every half hour.
#
# The forecast is synthetic. The wage and the callers' patience are assumed.
name: contact-center
scenario: staffing

model:
  at_shift_end: finish

  shift_patterns:
    full:
      days: [mon-fri, tue-sat, sun-thu]
      starts: {from: "07:00", to: "13:00", every: 30m}
      length: 8h
      breaks: [{after: 4h, length: 30m}]
    part:
      days: [mon-fri, tue-sat, sun-thu]
      starts: {from: "07:00", to: "17:00", every: 30m}
      length: 4h

  stations:
    phone: {time_factor: {exponential: {mean: 1}}}

  pools:
    agents: {stations: [phone], hourly_wage: 20}

  deadlines:
    answer: {within: 20s, measured_at: start, service_level: 0.8, per: 30m}

  steps:
    talk: {station: phone, deadline: answer}

  streams:
    calls:
      first_step: talk
      forecast: data/call-forecast.csv
      patience_seconds: {exponential: {mean: 5m}}

optimize: {}
