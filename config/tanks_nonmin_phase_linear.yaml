# The quadruple tank at its non-minimum-phase point, linearised (Johansson).
# Source: IEEE TCST 8(3), 2000. Levels are in cm and pumps in V.
format: 2
name: tanks_nonmin_phase_linear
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
  continuous: true
  A:
    one: {one: [[-0.015821, 0], [0, -0.017822]], two: [[0, 0.025633], [0, 0]]}
    two: {two: [[-0.010941, 0], [0, -0.025633]], one: [[0, 0.017822], [0, 0]]}
  B:
    one: [[0.048221], [0.055931]]
    two: [[0.034956], [0.07755]]
  offset: {one: [-0.076307, -0.087326], two: [-0.054912, -0.123038]}
