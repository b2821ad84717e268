# Two lines with hang-ups, a full line and a loop: what Ciw can simulate too
queues:
  - name: first
    calls_per_hour: 1600
    handle_time: {exponential: {mean: 3m}}
    patience: {exponential: {mean: 3m}}
    max_waiting: 10
    transfers: [{to: second, share: 25%}]
  - name: second
    handle_time: {exponential: {mean: 6m}}
    patience: {exponential: {mean: 6m}}
    transfers: [{to: first, share: 20%}]
pools:
  - {name: first, cost_per_hour: 1, skills: [first]}
  - {name: second, cost_per_hour: 1, skills: [second]}
targets: [{abandoned: {at_most: 5%}}]
