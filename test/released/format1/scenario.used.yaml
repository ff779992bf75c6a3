format: 1
name: chain3
sample_time: 0.5
agents:
  left:
    states: [position, velocity]
    inputs: [force]
    Q: [4, 1]
    R: 0.5
  middle:
    states: [position, velocity]
    Q: [4, 1]
  right:
    states: [position, velocity]
    inputs: [force]
    Q: [4, 1]
    R: 0.5
edges:
- [left, middle]
- [middle, right]
control: {horizon: 8, terminal: equality}
collection: {samples: 40, seed: 1}
plant:
  A:
    left:
      left:
      - [1, 0.5]
      - [-0.5, 0.8]
      middle:
      - [0, 0]
      - [0.4, 0]
    middle:
      middle:
      - [1, 0.5]
      - [-0.7, 0.6]
      left:
      - [0, 0]
      - [0.4, 0]
      right:
      - [0, 0]
      - [0.3, 0]
    right:
      right:
      - [1, 0.5]
      - [-0.4, 0.7]
      middle:
      - [0, 0]
      - [0.3, 0]
  B:
    left:
    - [0]
    - [0.5]
    right:
    - [0]
    - [0.5]
  x0:
    left: [1, 0]
    middle: [-0.5, 0]
    right: [0.25, 0]
steps: 4
