# The quadruple tank at its non-minimum-phase point, nonlinear (Johansson).
# Source: IEEE TCST 8(3), 2000. Levels are in cm and pumps in V.
format: 2
name: tanks_nonmin_phase
sample_time: 5
steps: 300
defaults: {R: 0.1, u_min: 0, u_max: 6, u_nominal: 3.15, x_min: 0, x_max: 20}
agents:
  one: {states: [tank1, tank4], inputs: [pump1], Q: [1, 0.01], setpoint: [13.4, null]}
  two: {states: [tank2, tank3], inputs: [pump2], Q: [1, 0.01], setpoint: [12.6, null]}
edges: [[one, two]]
collection: {samples: 100, amplitude: 0.5, hold: 2, seed: 1}
plant:
  x0: {one: [12.6, 4.9], two: [13, 4.8]}
  tanks: {k: [3.14, 3.29], gamma: [0.43, 0.34]}
