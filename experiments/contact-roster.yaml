# How the contact center does under the roster that Erlang C and a covering model give.
extends: contact-center.yaml
name: contact-roster
optimize: null
plan: data/call-roster.csv
