# A made-up shop's week, with shifts, shrinkage, overflow, opening hours and forecast error
name: full-week
horizon: {start: "2027-01-04 00:00", period: 1h, periods: 168}
forecast_error: 8%
opening_hours:
  - {days: [mon, tue, wed, thu, fri], opens: "08:00", closes: "20:00"}
  - {days: [sat, sun], opens: "10:00", closes: "16:00"}
queues:
  - name: orders
    calls: [
      0, 0, 0, 0, 0, 0, 0, 0, 69, 126, 161, 155, 138, 144, 138, 126, 121, 115, 98, 69, 0, 0, 0, 0,
      0, 0, 0, 0, 0, 0, 0, 0, 63, 116, 147, 142, 126, 131, 126, 116, 110, 105, 89, 63, 0, 0, 0, 0,
      0, 0, 0, 0, 0, 0, 0, 0, 60, 110, 140, 135, 120, 125, 120, 110, 105, 100, 85, 60, 0, 0, 0, 0,
      0, 0, 0, 0, 0, 0, 0, 0, 57, 104, 133, 128, 114, 119, 114, 104, 100, 95, 81, 57, 0, 0, 0, 0,
      0, 0, 0, 0, 0, 0, 0, 0, 54, 99, 126, 122, 108, 112, 108, 99, 94, 90, 76, 54, 0, 0, 0, 0,
      0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 70, 95, 100, 90, 80, 60, 0, 0, 0, 0, 0, 0, 0, 0,
      0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 49, 66, 70, 63, 56, 42, 0, 0, 0, 0, 0, 0, 0, 0,
    ]
    handle_time: {lognormal: {mean: 3m, sd: 150s}}
    patience: {exponential: {mean: 4m}}
  - name: returns
    calls: [
      0, 0, 0, 0, 0, 0, 0, 0, 29, 52, 63, 57, 52, 57, 57, 52, 46, 40, 34, 23, 0, 0, 0, 0,
      0, 0, 0, 0, 0, 0, 0, 0, 26, 47, 58, 52, 47, 52, 52, 47, 42, 37, 32, 21, 0, 0, 0, 0,
      0, 0, 0, 0, 0, 0, 0, 0, 25, 45, 55, 50, 45, 50, 50, 45, 40, 35, 30, 20, 0, 0, 0, 0,
      0, 0, 0, 0, 0, 0, 0, 0, 24, 43, 52, 48, 43, 48, 48, 43, 38, 33, 28, 19, 0, 0, 0, 0,
      0, 0, 0, 0, 0, 0, 0, 0, 22, 40, 50, 45, 40, 45, 45, 40, 36, 32, 27, 18, 0, 0, 0, 0,
      0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 25, 35, 40, 35, 30, 20, 0, 0, 0, 0, 0, 0, 0, 0,
      0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 18, 24, 28, 24, 21, 14, 0, 0, 0, 0, 0, 0, 0, 0,
    ]
    handle_time: {gamma: {mean: 4m, sd: 3m}}
    mean_handle_times: [
      4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 5m, 5m, 5m, 4m, 4m, 4m, 4m,
      4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 5m, 5m, 5m, 4m, 4m, 4m, 4m,
      4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 5m, 5m, 5m, 4m, 4m, 4m, 4m,
      4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 5m, 5m, 5m, 4m, 4m, 4m, 4m,
      4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 5m, 5m, 5m, 4m, 4m, 4m, 4m,
      4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 5m, 5m, 5m, 5m, 5m, 5m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m,
      4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 5m, 5m, 5m, 5m, 5m, 5m, 4m, 4m, 4m, 4m, 4m, 4m, 4m, 4m,
    ]
    patience: {exponential: {mean: 6m}}
    forecast_error: 10%
pools:
  - {name: sales, cost_per_hour: 20, shrinkage: 15%, skills: [orders]}
  - name: service
    cost_per_hour: 22
    shrinkage: 20%
    skills: [returns, {queue: orders, delay: 10s}]
  - name: seniors
    cost_per_hour: 23
    shrinkage: 10%
    max_people_per_day: 6
    skills: [{queue: orders, priority: 1}, {queue: returns, priority: 1}]
shifts:
  - name: full
    length: 9h
    starts: ["08:00", "09:00", "10:00", "11:00"]
    days: [mon, tue, wed, thu, fri]
    breaks: [{after: 4h, length: 1h}]
  - name: part
    length: 4h
    starts: ["08:00", "10:00", "12:00", "16:00"]
    days: [mon, tue, wed, thu, fri]
    max_people_per_day: 12
  - {name: weekend, length: 6h, starts: ["10:00"], days: [sat, sun], premium: 25%}
targets:
  - {queues: [orders], per: 24h, service_level: {at_least: 80%, within: 20s, ignore_abandoned_within: 5s}}
  - {queues: [returns], per: 24h, speed_of_answer: {at_most: 30s}}
  - {per: 1h, abandoned: {at_most: 10%}}
  - {per: 24h, occupancy: {at_most: 85%}}
  - {queues: [orders], per: 1h, service_level: {at_least: 50%, within: 20s}}  # a guard
  - {queues: [orders], abandoned: {at_most: 10%}}  # a guard
  - {queues: [returns], per: 1h, service_level: {at_least: 50%, within: 1m}}  # a guard
  - {queues: [returns], abandoned: {at_most: 10%}}  # a guard
penalties:
  - {queues: [orders], per_abandonment: 4}
