horizon: {start: "08:00", period: 4h, periods: 3}
queues:
  - {name: calls, calls: [160, 160, 0], handle_time: {exponential: {mean: 5m}}, patience: {exponential: {mean: 3m}}, redial: {share: 40%, after: {exponential: {mean: 10m}}}}
pools: [{name: team, cost_per_hour: 20, skills: [calls]}]
targets:
  - {service_level: {at_least: 80%, within: 20s}}
  - {per: 4h, service_level: {at_least: 50%, within: 20s}}
