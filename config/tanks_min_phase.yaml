# The quadruple tank at its minimum-phase point, nonlinear (Johansson).
# Source: IEEE TCST 8(3), 2000. Levels are in cm and pumps in V.
format: 2
name: tanks_min_phase
sample_time: 5
steps: 120
defaults: {R: 0.1, u_min: 0, u_max: 6, u_nominal: 3.0, x_min: 0, x_max: 20}
agents:
  one: {states: [tank1, tank4], inputs: [pump1], Q: [1, 0.01], setpoint: [14, null]}
  two: {states: [tank2, tank3], inputs: [pump2], Q: [1, 0.01], setpoint: [11.5, null]}
edges: [[one, two]]
collection: {samples: 100, amplitude: 0.5, hold: 2, seed: 1}
plant:
  x0: {one: [12.4, 1.4], two: [12.7, 1.8]}
  tanks: {k: [3.33, 3.35], gamma: [0.7, 0.6]}
