# A contact center with ranked skills, overflow, wrap-up and staggered breaks. It is synthetic.
name: skills-center
scenario: staffing

model:
  at_shift_end: finish
  move_rule: longest_wait
  words: {worker: agent, item: call}

  shift_patterns:
    full:
      days: mon-fri
      starts: {from: "08:00", to: "12:00", every: 1h}
      length: 8h
      breaks: {after: 3h, length: 30m, slots: 4}
    part:
      days: mon-fri
      starts: {from: "08:00", to: "16:00", every: 1h}
      length: 4h

  stations:
    sales:   {time_factor: {lognormal: {mean: 1, sd: 0.7}}}
    billing: {time_factor: {lognormal: {mean: 1, sd: 0.7}}}
    support: {time_factor: {lognormal: {mean: 1, sd: 0.7}}}
    spanish: {time_factor: {lognormal: {mean: 1, sd: 0.7}}}

  pools:
    sellers:
      hourly_wage: 21
      skills: {sales: {}, billing: {rank: 2, after: 10s, speed: 0.9}}
      max_occupancy: {share: 0.9, per: 1h}
    clerks:
      hourly_wage: 20
      skills: {billing: {}, sales: {rank: 2, after: 10s, speed: 0.9}}
      max_occupancy: {share: 0.9, per: 1h}
    technicians:
      hourly_wage: 23
      skills: {support: {}, billing: {rank: 2, after: 10s, speed: 0.9}}
      max_occupancy: {share: 0.9, per: 1h}
    bilinguals:
      hourly_wage: 24
      skills: {spanish: {}, support: {rank: 2, after: 10s}, sales: {rank: 2, after: 10s}}
      max_occupancy: {share: 0.9, per: 1h}

  deadlines:
    sales:   &answer {within: 20s, measured_at: start,
                      service_level: [{share: 0.8, per: 24h}, {share: 0.7, per: 1h}]}
    billing: *answer
    support: *answer
    spanish: *answer

  steps:
    sales:   {station: sales,   deadline: sales,   wrap_up_seconds: 30}
    billing: {station: billing, deadline: billing, wrap_up_seconds: 30}
    support: {station: support, deadline: support, wrap_up_seconds: 60}
    spanish: {station: spanish, deadline: spanish, wrap_up_seconds: 45}

  streams:
    sales:   {first_step: sales,   forecast: data/skills-forecast.csv, patience_seconds: &patience {exponential: {mean: 3m}}}
    billing: {first_step: billing, forecast: data/skills-forecast.csv, patience_seconds: *patience}
    support: {first_step: support, forecast: data/skills-forecast.csv, patience_seconds: *patience}
    spanish: {first_step: spanish, forecast: data/skills-forecast.csv, patience_seconds: *patience}

optimize: {}
