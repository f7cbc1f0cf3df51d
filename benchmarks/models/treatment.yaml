# An urgent care center, after treat-sim by Monks and Harper, who follow Nelson
# (github.com/TomMonks/treatment-centre-sim). Its time 0 is six in the morning. As in their program,
# a trauma patient's treatment has the distribution of the stabilization.
scenario: staffing
model:
  length: 19h
  resources: {triage: 1, clerk: 1, room: 3, cubicle: 1, bay: 2, trauma_cubicle: 1}
  steps:
    sort: {uses: triage, delay_seconds: {exponential: {mean: 3m}}, by: kind,
           cases: {trauma: {then: stabilize}, other: {then: register}}}
    register: {uses: clerk, delay_seconds: {lognormal: {mean: 5m, sd: 84.85}}, then: examine}
    examine: {uses: room, delay_seconds: {normal: {mean: 16m, sd: 103.9}}, split: {treat: 0.6, home: 0.4}}
    stabilize: {uses: bay, delay_seconds: {exponential: {mean: 90m}}, then: treat}
    treat:
      by: kind
      cases:
        trauma: {uses: trauma_cubicle, delay_seconds: {exponential: {mean: 90m}}}
        other: {uses: cubicle, delay_seconds: {lognormal: {mean: 13.3m, sd: 84.85}}}
    home: {}
  streams:
    patients:
      first_step: sort
      attributes: {kind: {trauma: 0.12, other: 0.88}}
      arrivals:
        - {days: mon, start: "00:00", end: "01:00", batches: 2.36667}
        - {days: mon, start: "01:00", end: "02:00", batches: 2.8}
        - {days: mon, start: "02:00", end: "03:00", batches: 8.83333}
        - {days: mon, start: "03:00", end: "04:00", batches: 10.4333}
        - {days: mon, start: "04:00", end: "05:00", batches: 14.8}
        - {days: mon, start: "05:00", end: "06:00", batches: 26.2667}
        - {days: mon, start: "06:00", end: "07:00", batches: 31.4}
        - {days: mon, start: "07:00", end: "08:00", batches: 18.0667}
        - {days: mon, start: "08:00", end: "09:00", batches: 16.4667}
        - {days: mon, start: "09:00", end: "10:00", batches: 12.0333}
        - {days: mon, start: "10:00", end: "11:00", batches: 11.6}
        - {days: mon, start: "11:00", end: "12:00", batches: 28.8667}
        - {days: mon, start: "12:00", end: "13:00", batches: 18.0333}
        - {days: mon, start: "13:00", end: "14:00", batches: 11.5}
        - {days: mon, start: "14:00", end: "15:00", batches: 5.3}
        - {days: mon, start: "15:00", end: "16:00", batches: 4.06667}
        - {days: mon, start: "16:00", end: "17:00", batches: 2.2}
        - {days: mon, start: "17:00", end: "18:00", batches: 2.1}
        - {days: mon, start: "18:00", end: "19:00", batches: 2.36667}
replications: 200
