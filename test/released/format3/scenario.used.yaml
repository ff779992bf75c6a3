format: 3
sample_time: 10
steps: 24
defaults:
  states: [level]
  inputs: [pump]
  u_min: 0
  u_max: 2
  u_nominal: 1
  setpoint: [5.5]
agents:
  a: {tolerance: 0.2}
  b: {}
edges:
- [a, b]
collection: {samples: 80}
plant:
  A:
    a: {a: 0.8}
    b: {b: 0.8, a: 0.1}
  B: {a: 1, b: 0.5}
  x0:
    a: [5]
    b: [5]
  noise: {measurement: 0.01}
