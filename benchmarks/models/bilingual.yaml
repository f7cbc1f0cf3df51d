# A call center in two languages, after the example Bilingual of Buist and L'Ecuyer's
# ContactCenters (github.com/umontreal-simul/contactcenters).
scenario: staffing
model:
  weeks: 1
  at_shift_end: finish
  worker_choice: random
  move_rule: longest_wait
  shifts: {open: {days: mon-fri, start: "08:00", end: "17:00"}}
  stations: {english: {}, spanish: {}}
  resources: {trunks: {count: 40, queue_limit: 0}}
  pools:
    english_agents: {stations: english}
    spanish_agents: {stations: spanish}
    bilingual_agents: {stations: [english, spanish]}
  deadlines: {answer: {within: 1m, measured_at: start}}
  steps:
    talk:
      take: trunks
      deadline: answer
      by: language
      cases:
        english: {station: english, work_seconds: {uniform: {low: 3m, high: 7m}}}
        spanish: {station: spanish, work_seconds: {uniform: {low: 4m, high: 6m}}}
  streams:
    calls:
      first_step: talk
      attributes: {language: {english: 0.5, spanish: 0.5}}
      patience_seconds: {exponential: {mean: 2m}}
      retry: {share: 0.75, after_seconds: 20m, times: 100, keeps_patience: true}
      arrivals:
        - {days: mon-fri, start: "08:00", end: "09:00", batches: 200}
        - {days: mon-fri, start: "09:00", end: "17:00", batches: 800}
plan: {english_agents: {open: 7}, spanish_agents: {open: 7}, bilingual_agents: {open: 4}}
replications: 500
