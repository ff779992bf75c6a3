# Two hoists raise and lower one beam along a path, and pick up a load at 3.5 s.
# The load is not measured. Here it only pulls; docs/learning.md lets it change the mass too.
format: 2
name: lift
sample_time: 0.02
steps: 500
defaults:
  states: [height, speed]  # m, m/s
  inputs: [force]          # N, beyond what the counterweights hold
  reference: lift_path.csv
  Q: [1.0e+6, 0]
  R: 0.001
  R_change: 0.01
  u_min: -200
  u_max: 200
agents: {left: {}, right: {}}
edges: [[left, right]]
control: {adapt: true}
plant:
  continuous: true
  A:
    left: {left: [[0, 1], [-30, -2]], right: [[0, 0], [30, 0]]}
    right: {right: [[0, 1], [-30, -2]], left: [[0, 0], [30, 0]]}
  B:  # through the beam's inertia, each hoist also moves the other end
    left: {left: [[0], [0.2]], right: [[0], [-0.06]]}
    right: {right: [[0], [0.2]], left: [[0], [-0.06]]}
  disturbance:
    left: [{time: 3.5, value: [0, -6]}]
    right: [{time: 3.5, value: [0, -3]}]
  noise: {measurement: [0.0002, 0.005]}
