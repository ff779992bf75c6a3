# The demo's network in real time with bounds and noise, to watch in RViz or rqt.
format: 2
name: live
sample_time: 0.1
steps: 600
realtime: true
network: {topology: newman_watts_strogatz, size: 8, shortcuts: 0.3, actuated: 0.6, seed: 1}
defaults: {Q: 1, R: 1, u_min: -1, u_max: 1}
collection: {samples: 80}
plant:
  random: {seed: 1, spectral_radius: 1.05}
  noise: {process: 0.02, seed: 1}
