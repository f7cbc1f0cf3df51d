# How the contact center does under the cheapest roster that has the agents that Erlang C asks for.
extends: contact-center.yaml
name: contact-roster
optimize: null
plan: data/call-roster.csv
