# A day of two queues, in shifts with three movable breaks
name: three-breaks
horizon: {start: '2027-01-04 08:00', period: 15m, periods: 48}
queues:
- name: sales
  calls: [21.89, 24.38, 26.9, 29.4, 31.81, 34.07, 36.14, 37.97, 39.51, 40.74, 41.64, 42.23, 42.5, 42.5, 42.26, 41.81, 41.22,
    40.54, 39.8, 39.04, 38.31, 37.63, 37.0, 36.43, 35.91, 35.42, 34.96, 34.48, 33.98, 33.41, 32.77, 32.03, 31.18, 30.21, 29.13,
    27.93, 26.63, 25.24, 23.79, 22.28, 20.74, 19.2, 17.68, 16.19, 14.75, 13.38, 12.09, 10.89]
  handle_time:
    lognormal: {mean: 300s, sd: 240s}
  patience:
    exponential: {mean: 180s}
- name: support
  calls: [16.05, 17.88, 19.73, 21.56, 23.32, 24.99, 26.51, 27.84, 28.97, 29.88, 30.54, 30.97, 31.17, 31.17, 30.99, 30.66,
    30.23, 29.73, 29.18, 28.63, 28.1, 27.59, 27.13, 26.71, 26.33, 25.98, 25.63, 25.29, 24.92, 24.5, 24.03, 23.49, 22.86, 22.16,
    21.36, 20.48, 19.53, 18.51, 17.44, 16.34, 15.21, 14.08, 12.96, 11.87, 10.82, 9.81, 8.87, 7.99]
  handle_time:
    lognormal: {mean: 420s, sd: 336s}
  patience:
    exponential: {mean: 180s}
pools:
- name: sales
  cost_per_hour: 19
  skills: [sales]
- name: support
  cost_per_hour: 20
  skills: [support]
- name: both
  cost_per_hour: 22
  skills: [support, sales]
targets:
- queues: [sales]
  per: 1h
  service_level: {at_least: 80%, within: 20s}
- queues: [support]
  per: 1h
  service_level: {at_least: 80%, within: 20s}
shifts:
- name: full
  length: 8h30m
  starts: ['08:00-11:30']
  breaks:
  - {after: 1h30m, latest: 2h30m, length: 15m}
  - {after: 3h30m, latest: 5h, length: 30m}
  - {after: 6h, latest: 7h15m, length: 15m}
