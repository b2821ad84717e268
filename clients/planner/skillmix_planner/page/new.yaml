name: New centre
average_shrinkage: true
queues:
  - name: calls
    calls_per_hour: 100
    handle_time: {exponential: {mean: 3m}}
pools:
  - {name: team, cost_per_hour: 20, skills: [calls]}
targets:
  - {queues: [calls], service_level: {at_least: 80%, within: 20s}}
  - {queues: [calls], abandoned: {at_most: 10%}}  # ASSUMPTION: a guard
