format: 2
name: two_rooms
sample_time: 60
steps: 24
defaults:
  states: [T]
  inputs: [kW]
  disturbances: [outside]
  forecast:
    outside: [0, 0, -1, -2, -2, -1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,
      0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
  price: {kW: 0.01}
  R_change: 0.1
  u_min: 0
  u_max: 2
  u_nominal: 0.5
  setpoint: [1]
  schedule:
  - time: 600
    setpoint: [1.5]
    x_max: 3
agents:
  a: {}
  b: {}
edges:
- [a, b]
limits:
- sum: {a.kW: 1, b.kW: 1}
  max: 2
control: {adapt: true}
collection: {samples: 40}
plant:
  A:
    a: {a: 0.8, b: 0.1}
    b: {b: 0.8, a: 0.1}
  B:
    a: {a: 0.3, b: 0.05}
    b: 0.3
  E: {a: 0.1, b: 0.1}
  disturbance:
    b:
    - time: 300
      value: [-0.1]
