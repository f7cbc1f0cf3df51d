# Four dated weeks, of which the third is a peak, with temporary staff on offer. It is synthetic.
name: peak-week
scenario: staffing

model:
  words: {worker: packer, item: order}

  shifts:
    early: {days: mon-fri, start: "07:00", end: "15:00"}
    late:  {days: mon-fri, start: "11:00", end: "19:00"}
    week1: {days: mon-fri, start: "09:00", end: "17:00", dates: {from: 2027-11-08, to: 2027-11-14}}
    week2: {days: mon-fri, start: "09:00", end: "17:00", dates: {from: 2027-11-15, to: 2027-11-21}}
    week3: {days: mon-fri, start: "09:00", end: "17:00", dates: {from: 2027-11-22, to: 2027-11-28}}
    week4: {days: mon-fri, start: "09:00", end: "17:00", dates: {from: 2027-11-29, to: 2027-12-05}}

  stations: {packing: {time_factor: {lognormal: {mean: 1, sd: 0.5}}}}
  pools:
    staff: {stations: packing, hourly_wage: 19, shifts: [early, late]}
    temps: {stations: packing, hourly_wage: 26, speed: 0.85, shifts: [week1, week2, week3, week4]}

  deadlines: {packed: {within: 2h, service_level: 0.95, per: 24h}}
  steps: {pack: {station: packing, deadline: packed}}
  streams: {orders: {first_step: pack, forecast: data/peak-forecast.csv}}

optimize: {}
