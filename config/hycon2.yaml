# Four power areas follow their loads (HYCON2 benchmark, Riverso and Ferrari-Trecate).
# Source: arXiv:1207.2000. Each area knows its load PL; its target is (0, 0, PL, PL) with input PL.
# The benchmark's score is the summary's cost divided by the 100 steps.
format: 2
name: hycon2
sample_time: 1
steps: 100
defaults:
  states: [angle, frequency, power, valve]
  inputs: [reference]
  Q: [500, 0.01, 0.01, 10]
  R: 10
  x_min: [-0.1, null, null, null]
  x_max: [0.1, null, null, null]
  setpoint: [0, 0, 0, 0]
  setpoint_input: 0
agents:
  area1:
    u_min: -0.5
    u_max: 0.5
    schedule: [{time: 5, setpoint: [0, 0, 0.15, 0.15], setpoint_input: 0.15}]
  area2:
    u_min: -0.65
    u_max: 0.65
    schedule: [{time: 15, setpoint: [0, 0, -0.15, -0.15], setpoint_input: -0.15}]
  area3:
    u_min: -0.65
    u_max: 0.65
    schedule:
      - {time: 20, setpoint: [0, 0, 0.12, 0.12], setpoint_input: 0.12}
      - {time: 40, setpoint: [0, 0, -0.12, -0.12], setpoint_input: -0.12}
  area4:
    u_min: -0.55
    u_max: 0.55
    schedule: [{time: 40, setpoint: [0, 0, 0.28, 0.28], setpoint_input: 0.28}]
edges: [[area1, area2], [area2, area3], [area3, area4]]
# The published controller's settings: it learns of a load only when that comes.
control: {horizon: 15, terminal: equality, window: 1, offset_free: false, preview: false}
collection: {samples: 100, amplitude: 0.05, seed: 1}
plant:
  continuous: true
  A:
    area1:
      area1:
        - [0, 1, 0, 0]
        - [-0.1666666667, -0.02916666667, 0.04166666667, 0]
        - [0, 0, -1.538461538, 1.538461538]
        - [0, -200, 0, -10]
      area2: [[0, 0, 0, 0], [0.1666666667, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0]]
    area2:
      area2:
        - [0, 1, 0, 0]
        - [-0.3, -0.045, 0.05, 0]
        - [0, 0, -2.5, 2.5]
        - [0, -160, 0, -10]
      area1: [[0, 0, 0, 0], [0.2, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0]]
      area3: [[0, 0, 0, 0], [0.1, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0]]
    area3:
      area3:
        - [0, 1, 0, 0]
        - [-0.25, -0.05625, 0.0625, 0]
        - [0, 0, -3.333333333, 3.333333333]
        - [0, -125, 0, -10]
      area2: [[0, 0, 0, 0], [0.125, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0]]
      area4: [[0, 0, 0, 0], [0.125, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0]]
    area4:
      area4:
        - [0, 1, 0, 0]
        - [-0.125, -0.04375, 0.0625, 0]
        - [0, 0, -1.666666667, 1.666666667]
        - [0, -125, 0, -10]
      area3: [[0, 0, 0, 0], [0.125, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0]]
  B:
    area1: [[0], [0], [0], [10]]
    area2: [[0], [0], [0], [10]]
    area3: [[0], [0], [0], [10]]
    area4: [[0], [0], [0], [10]]
  disturbance:  # the loads, as -PL / 2H on the frequency
    area1: [{time: 5, value: [0, -0.00625, 0, 0]}]
    area2: [{time: 15, value: [0, 0.0075, 0, 0]}]
    area3: [{time: 20, value: [0, -0.0075, 0, 0]}, {time: 40, value: [0, 0.0075, 0, 0]}]
    area4: [{time: 40, value: [0, -0.0175, 0, 0]}]
