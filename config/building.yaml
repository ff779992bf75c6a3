# Three offices on one supply heat ahead when power is cheap, given the weather and the people.
# The file holds the forecasts, and the price of one kW for one step.
format: 2
name: building
sample_time: 1800
steps: 96
defaults:
  states: [temperature]
  inputs: [heater]
  disturbances: [outdoor, people]
  forecast: {outdoor: building_days.csv, people: building_days.csv}
  price: {heater: building_days.csv}
  Q: 0        # no set-point: any temperature within the bounds will do
  R: 1.0e-4
  u_min: 0
  u_max: 4
  u_nominal: 1.2
  x_min: 16
  x_max: 24
  schedule:   # comfort from 8 to 17 on both days, and on the morning after
    - {time: 28800, x_min: 20}
    - {time: 61200, x_min: 16}
    - {time: 115200, x_min: 20}
    - {time: 147600, x_min: 16}
    - {time: 201600, x_min: 20}
agents: {east: {}, middle: {}, west: {}}
edges: [[east, middle], [middle, west]]
limits:
  - {sum: {east.heater: 1, middle.heater: 1, west.heater: 1}, max: 7.5}
control: {horizon: 24}
plant:
  A:
    east: {east: 0.962, middle: 0.012}
    middle: {middle: 0.958, east: 0.012, west: 0.012}
    west: {west: 0.958, middle: 0.012}
  B: {east: 0.32, middle: 0.3, west: 0.34}
  E: {east: [[0.026, 0.03]], middle: [[0.018, 0.03]], west: [[0.03, 0.03]]}
  x0: {east: [18], middle: [18], west: [18]}
