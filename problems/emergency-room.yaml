# A week round the clock of triage, treatment and review
name: emergency-room
horizon: {start: '2027-01-04 00:00', period: 1h, periods: 168, repeats: true}
queues:
- name: triage
  calls: [4.28, 4.31, 4.4, 4.62, 5.07, 5.92, 7.31, 9.29, 11.68, 14.1, 15.98, 16.89, 16.73, 15.85, 14.83, 14.22, 14.2, 14.53,
    14.69, 14.24, 13.01, 11.21, 9.22, 7.44, 3.89, 3.92, 4.0, 4.2, 4.61, 5.38, 6.64, 8.44, 10.62, 12.81, 14.52, 15.35, 15.21,
    14.41, 13.48, 12.93, 12.91, 13.21, 13.35, 12.94, 11.83, 10.19, 8.38, 6.76, 3.89, 3.92, 4.0, 4.2, 4.61, 5.38, 6.64, 8.44,
    10.62, 12.81, 14.52, 15.35, 15.21, 14.41, 13.48, 12.93, 12.91, 13.21, 13.35, 12.94, 11.83, 10.19, 8.38, 6.76, 3.89, 3.92,
    4.0, 4.2, 4.61, 5.38, 6.64, 8.44, 10.62, 12.81, 14.52, 15.35, 15.21, 14.41, 13.48, 12.93, 12.91, 13.21, 13.35, 12.94,
    11.83, 10.19, 8.38, 6.76, 3.89, 3.92, 4.0, 4.2, 4.61, 5.38, 6.64, 8.44, 10.62, 12.81, 14.52, 15.35, 15.21, 14.41, 13.48,
    12.93, 12.91, 13.21, 13.35, 12.94, 11.83, 10.19, 8.38, 6.76, 3.7, 3.73, 3.8, 3.99, 4.38, 5.11, 6.31, 8.02, 10.09, 12.17,
    13.8, 14.59, 14.45, 13.69, 12.81, 12.28, 12.26, 12.54, 12.69, 12.29, 11.24, 9.68, 7.96, 6.42, 3.7, 3.73, 3.8, 3.99, 4.38,
    5.11, 6.31, 8.02, 10.09, 12.17, 13.8, 14.59, 14.45, 13.69, 12.81, 12.28, 12.26, 12.54, 12.69, 12.29, 11.24, 9.68, 7.96,
    6.42]
  handle_time:
    lognormal: {mean: 420s, sd: 210s}
  transfers:
  - {to: urgent, share: 35%}
  - {to: minor, share: 60%}
- name: urgent
  handle_time:
    lognormal: {mean: 2100s, sd: 1680s}
  transfers:
  - to: review
    share: 70%
    after:
      lognormal: {mean: 5400s, sd: 2700s}
- name: minor
  handle_time:
    lognormal: {mean: 1080s, sd: 864s}
  patience:
    exponential: {mean: 18000s}
  transfers:
  - to: review
    share: 25%
    after:
      lognormal: {mean: 3600s, sd: 1800s}
- name: review
  handle_time:
    lognormal: {mean: 720s, sd: 576s}
pools:
- name: nurse
  cost_per_hour: 45
  skills: [triage]
- name: practitioner
  cost_per_hour: 75
  skills: [minor, review]
- name: doctor
  cost_per_hour: 160
  skills: [urgent, review, minor]
targets:
- queues: [triage]
  per: 4h
  service_level: {at_least: 90%, within: 15m}
- queues: [urgent]
  per: 4h
  service_level: {at_least: 85%, within: 30m}
- queues: [minor]
  per: 4h
  service_level: {at_least: 75%, within: 1h}
- queues: [review]
  per: 4h
  service_level: {at_least: 80%, within: 1h}
shifts:
- name: eight
  length: 8h
  starts: ['07:00', '09:00', '11:00', '13:00', '15:00', '23:00']
- name: twelve
  length: 12h
  starts: ['07:00', '10:00', '12:00', '19:00']
