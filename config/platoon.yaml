# Seven cars close their gaps after the leader has sped up by 2 m/s (Zheng et al.).
# Source: IEEE TCST 25(3), 2017. Linearised at 20 m/s; states are deviations, gaps from 20 m.
format: 2
name: platoon
sample_time: 0.1
steps: 150
defaults: {states: [gap, speed, acceleration], inputs: [demand], Q: [10, 1, 0.1], R: 0.1, u_min: -6, u_max: 6}
agents: {car1: {}, car2: {}, car3: {}, car4: {}, car5: {}, car6: {}, car7: {}}
edges: [[car1, car2], [car2, car3], [car3, car4], [car4, car5], [car5, car6], [car6, car7]]
control: {horizon: 20}
collection: {samples: 100, amplitude: 3, seed: 1}
plant:
  continuous: true
  A:
    car1:
      car1: [[0, -1, 0], [0, -0.03812300859, 1], [0, 0, -1.95809673]]
    car2:
      car2: [[0, -1, 0], [0, -0.02487264074, 1], [0, 0, -1.325029813]]
      car1: [[0, 1, 0], [0, 0, 0], [0, 0, 0]]
    car3:
      car3: [[0, -1, 0], [0, -0.02413236815, 1], [0, 0, -1.281722635]]
      car2: [[0, 1, 0], [0, 0, 0], [0, 0, 0]]
    car4:
      car4: [[0, -1, 0], [0, -0.02658485733, 1], [0, 0, -1.421262081]]
      car3: [[0, 1, 0], [0, 0, 0], [0, 0, 0]]
    car5:
      car5: [[0, -1, 0], [0, -0.02574955908, 1], [0, 0, -1.374948439]]
      car4: [[0, 1, 0], [0, 0, 0], [0, 0, 0]]
    car6:
      car6: [[0, -1, 0], [0, -0.02589868625, 1], [0, 0, -1.383317195]]
      car5: [[0, 1, 0], [0, 0, 0], [0, 0, 0]]
    car7:
      car7: [[0, -1, 0], [0, -0.03040942393, 1], [0, 0, -1.618908855]]
      car6: [[0, 1, 0], [0, 0, 0], [0, 0, 0]]
  B:
    car1: [[0], [0], [1.95809673]]
    car2: [[0], [0], [1.325029813]]
    car3: [[0], [0], [1.281722635]]
    car4: [[0], [0], [1.421262081]]
    car5: [[0], [0], [1.374948439]]
    car6: [[0], [0], [1.383317195]]
    car7: [[0], [0], [1.618908855]]
  x0:
    car1: [2, -2, 0]
    car2: [0, -2, 0]
    car3: [0, -2, 0]
    car4: [0, -2, 0]
    car5: [0, -2, 0]
    car6: [0, -2, 0]
    car7: [0, -2, 0]
