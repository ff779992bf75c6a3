# An unstable small world of eight agents, three of them with no input.
format: 1
name: demo
sample_time: 0.1
steps: 40
network: {topology: newman_watts_strogatz, size: 8, shortcuts: 0.3, actuated: 0.6, seed: 1}
control: {horizon: 10}
plant:
  random: {seed: 1, spectral_radius: 1.15}
