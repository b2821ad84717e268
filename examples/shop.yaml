# A web shop's teams, shifts and targets, to take a forecast from history.csv
name: shop
horizon: {start: "2027-01-04 00:00", period: 1h, periods: 168}
opening_hours:
  - {days: [mon, tue, wed, thu, fri, sat], opens: "08:00", closes: "18:00"}
queues:
  - name: orders
    calls: [0, 0, 0, 0, 0, 0, 0, 0, 56, 101, 146, 146, 112, 101, 124, 135, 124, 79, 0, 0, 0, 0, 0, 0,
      0, 0, 0, 0, 0, 0, 0, 0, 47, 85, 123, 123, 94, 85, 104, 113, 104, 66, 0, 0, 0, 0, 0, 0,
      0, 0, 0, 0, 0, 0, 0, 0, 45, 81, 117, 117, 90, 81, 99, 108, 99, 63, 0, 0, 0, 0, 0, 0,
      0, 0, 0, 0, 0, 0, 0, 0, 43, 77, 111, 111, 86, 77, 94, 103, 94, 60, 0, 0, 0, 0, 0, 0,
      0, 0, 0, 0, 0, 0, 0, 0, 45, 81, 117, 117, 90, 81, 99, 108, 99, 63, 0, 0, 0, 0, 0, 0,
      0, 0, 0, 0, 0, 0, 0, 0, 27, 49, 70, 70, 54, 49, 59, 65, 59, 38, 0, 0, 0, 0, 0, 0,
      0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
    handle_time: {lognormal: {mean: 4m, sd: 3m}}
    patience: {exponential: {mean: 4m}}
  - name: returns
    calls: [0, 0, 0, 0, 0, 0, 0, 0, 24, 43, 62, 62, 48, 43, 52, 57, 52, 33, 0, 0, 0, 0, 0, 0,
      0, 0, 0, 0, 0, 0, 0, 0, 20, 36, 52, 52, 40, 36, 44, 48, 44, 28, 0, 0, 0, 0, 0, 0,
      0, 0, 0, 0, 0, 0, 0, 0, 19, 34, 49, 49, 38, 34, 42, 46, 42, 27, 0, 0, 0, 0, 0, 0,
      0, 0, 0, 0, 0, 0, 0, 0, 18, 32, 47, 47, 36, 32, 40, 43, 40, 25, 0, 0, 0, 0, 0, 0,
      0, 0, 0, 0, 0, 0, 0, 0, 19, 34, 49, 49, 38, 34, 42, 46, 42, 27, 0, 0, 0, 0, 0, 0,
      0, 0, 0, 0, 0, 0, 0, 0, 11, 21, 30, 30, 23, 21, 25, 27, 25, 16, 0, 0, 0, 0, 0, 0,
      0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
    handle_time: {lognormal: {mean: 5.5m, sd: 4m}}
    patience: {exponential: {mean: 6m}}
average_shrinkage: true
pools:
  - {name: sales, cost_per_hour: 18, shrinkage: 20%, skills: [orders]}
  - {name: service, cost_per_hour: 20, shrinkage: 20%, skills: [returns, orders]}  # they help with orders
shifts:
  - {name: full-time, length: 8h, starts: ["08:00-10:00"], days_per_week: 5}
  - {name: part-time, length: 4h, starts: ["08:00-14:00"], premium: 10%}
targets:
  - {queues: [orders], per: 24h, service_level: {at_least: 80%, within: 20s}}
  - {queues: [returns], per: 24h, service_level: {at_least: 70%, within: 60s}}
  - {per: 1h, service_level: {at_least: 50%, within: 60s}}
  - {queues: [orders], per: 1h, service_level: {at_least: 50%, within: 20s}}  # a guard
  - {queues: [orders], abandoned: {at_most: 10%}}  # a guard
  - {queues: [returns], per: 1h, service_level: {at_least: 40%, within: 1m}}  # a guard
  - {queues: [returns], abandoned: {at_most: 10%}}  # a guard
