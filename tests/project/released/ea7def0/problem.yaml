name: released week
currency: €
horizon: {start: "2027-01-04 00:00", period: 4h, periods: 42}
average_shrinkage: true
opening_hours: [{opens: "08:00", closes: "20:00"}]
queues:
  - name: calls
    calls: [0, 0, 120, 200, 100, 0, 0, 0, 120, 200, 100, 0, 0, 0, 120, 200, 100, 0, 0, 0, 120, 200, 100, 0, 0, 0, 120, 200, 100, 0, 0, 0, 120, 200, 100, 0, 0, 0, 120, 200, 100, 0]
    handle_time: {lognormal: {mean: 3m, sd: 2m}}
    patience: {exponential: {mean: 5m}}
pools:
  - {name: agents, cost_per_hour: 20, shrinkage: 20%, skills: [calls]}
shifts:
  - {name: long, length: 12h, starts: ["08:00"], days_per_week: 4, breaks: [{after: 0h, latest: 8h, length: 4h}]}
  - {name: short, length: 4h, starts: ["08:00-16:00"], premium: 30%}
targets:
  - {per: 24h, service_level: {at_least: 80%, within: 20s}}
