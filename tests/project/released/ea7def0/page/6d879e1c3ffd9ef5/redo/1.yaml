name: released
horizon: {start: "2027-01-04 08:00", period: 1h, periods: 2}
queues:
  - {name: calls, calls: [30, 60], handle_time: {lognormal: {mean: 3m, sd: 2m}}, patience: {exponential: {mean: 5m}}}
pools:
  - {name: agents, cost_per_hour: 22, shrinkage: 20%, skills: [calls]}
shifts:
  - {name: long, length: 2h, starts: ["08:00"]}
  - {name: short, length: 1h, starts: ["09:00"], premium: 10%}
targets:
  - service_level: {at_least: 80%, within: 20s}
