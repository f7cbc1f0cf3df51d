# Who works when in the small contact center, with leave and requests. The people are synthetic.
extends: phone-report.yaml
name: phone-rota
description: The rota for the coming two weeks

model:
  rota:
    people: data/phone-people.csv
    requests: data/phone-requests.csv
    time_limit: 10s

optimize: {}
