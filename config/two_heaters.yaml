# Two heaters on one board, each with a temperature sensor: the Temperature Control Lab (TCLab).
format: 2
name: two_heaters
sample_time: 3
steps: 200
defaults:
  states: [temperature]  # °C
  inputs: [heater]       # % of full power
  Q: 1
  R: 0.005
  u_min: 0
  u_max: 100
  u_nominal: 50
agents:
  one: {setpoint: [45]}
  two: {setpoint: [35]}
edges:
  - [one, two]
collection: {samples: 300, amplitude: 50, hold: 10, seed: 1}
data:
  columns:
    one.temperature: Temperature 1
    one.heater: Heater 1
    two.temperature: Temperature 2
    two.heater: Heater 2
# A stand-in for the board in a room at 21 °C, fitted to a log of a real one (docs/benchmarks.md).
# Each agent has two states: the temperatures of its heater and of its sensor.
plant:
  continuous: true
  A:
    one: {one: [[-0.0079, 0], [0.046, -0.046]], two: [[0, 0.0024], [0, 0]]}
    two: {two: [[-0.0079, 0], [0.046, -0.046]], one: [[0, 0.0024], [0, 0]]}
  B:
    one: [[0.0038], [0]]
    two: [[0.0015], [0]]
  C: {one: [[0, 1]], two: [[0, 1]]}
  offset: {one: [0.1155, 0], two: [0.1155, 0]}
  x0: {one: [21, 21], two: [21, 21]}
  noise: {measurement: 0.05, seed: 1}
