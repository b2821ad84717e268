# A made-up help desk: a first line that passes calls on, and callers who ring back
name: two-lines
horizon: {start: "08:00", period: 1h, periods: 10}
queues:
  - name: first_line
    calls: [120, 220, 260, 240, 180, 190, 220, 200, 150, 90]
    handle_time: {lognormal: {mean: 4m, sd: 3m}}
    patience: {exponential: {mean: 3m}}
    max_waiting: 8
    redial: {share: 50%, after: {exponential: {mean: 10m}}}
    transfers: [{to: second_line, share: 25%}]
  - name: second_line
    handle_time: {gamma: {mean: 9m, sd: 6m}}
    patience: {exponential: {mean: 8m}}
    redial: {share: 70%, after: {exponential: {mean: 20m}}}
pools:
  - {name: desk, cost_per_hour: 20, skills: [first_line]}
  - {name: experts, cost_per_hour: 27, skills: [second_line, first_line]}
targets:
  - {queues: [first_line], per: 2h, service_level: {at_least: 80%, within: 20s}}
  - {queues: [second_line], per: 2h, service_level: {at_least: 70%, within: 1m}}
  - {queues: [first_line], blocked: {at_most: 1%}}
  - {queues: [first_line], per: 1h, service_level: {at_least: 50%, within: 20s}}  # a guard
  - {queues: [first_line], abandoned: {at_most: 10%}}  # a guard
  - {queues: [second_line], per: 1h, service_level: {at_least: 40%, within: 1m}}  # a guard
  - {queues: [second_line], abandoned: {at_most: 10%}}  # a guard
