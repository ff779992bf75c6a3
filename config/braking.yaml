# Five cars keep a time headway of 0.7 s while their leader brakes at 4 m/s² without warning.
format: 2
name: braking
sample_time: 0.1
steps: 150
defaults:
  states: [gap, speed, acceleration]
  inputs: [demand]
  setpoint: [16.5, null, 0]
  Q: [0.1, 1, 0.1]
  R: 0.5
  u_min: -6
  u_max: 2.5
agents:
  car1: {disturbances: [leader]}  # its radar gives the leader's speed
  car2: {}
  car3: {}
  car4: {}
  car5: {}
edges: [[car1, car2], [car2, car3], [car3, car4], [car4, car5]]
limits:
  - {sum: {car1.gap: 1, car1.speed: -0.7}, min: 2}
  - {sum: {car2.gap: 1, car2.speed: -0.7}, min: 2}
  - {sum: {car3.gap: 1, car3.speed: -0.7}, min: 2}
  - {sum: {car4.gap: 1, car4.speed: -0.7}, min: 2}
  - {sum: {car5.gap: 1, car5.speed: -0.7}, min: 2}
control: {horizon: 20}
plant:
  continuous: true
  A:
    car1: {car1: [[0, -1, 0], [0, 0, 1], [0, 0, -2]]}
    car2: {car2: [[0, -1, 0], [0, 0, 1], [0, 0, -2]], car1: [[0, 1, 0], [0, 0, 0], [0, 0, 0]]}
    car3: {car3: [[0, -1, 0], [0, 0, 1], [0, 0, -2]], car2: [[0, 1, 0], [0, 0, 0], [0, 0, 0]]}
    car4: {car4: [[0, -1, 0], [0, 0, 1], [0, 0, -2]], car3: [[0, 1, 0], [0, 0, 0], [0, 0, 0]]}
    car5: {car5: [[0, -1, 0], [0, 0, 1], [0, 0, -2]], car4: [[0, 1, 0], [0, 0, 0], [0, 0, 0]]}
  B:
    car1: [[0], [0], [2]]
    car2: [[0], [0], [2]]
    car3: [[0], [0], [2]]
    car4: [[0], [0], [2]]
    car5: [[0], [0], [2]]
  E: {car1: [[1], [0], [0]]}
  signals:
    car1:
      leader: [20, 20, 20, 20, 20, 20, 20, 20, 20, 20,
               20, 20, 20, 20, 20, 20, 20, 20, 20, 20,
               19.6, 19.2, 18.8, 18.4, 18, 17.6, 17.2, 16.8, 16.4, 16,
               15.6, 15.2, 14.8, 14.4, 14, 13.6, 13.2, 12.8, 12.4, 12,
               11.6, 11.2, 10.8, 10.4, 10, 9.6, 9.2, 8.8, 8.4, 8]
  x0:
    car1: [16.5, 20, 0]
    car2: [16.5, 20, 0]
    car3: [16.5, 20, 0]
    car4: [16.5, 20, 0]
    car5: [16.5, 20, 0]
  noise:
    measurement: 0.05
