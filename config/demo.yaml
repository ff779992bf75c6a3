# An unstable small world of eight agents, three of them with no input.
format: 2
name: demo
sample_time: 0.1
steps: 50
network: {topology: newman_watts_strogatz, size: 8, shortcuts: 0.3, actuated: 0.6, seed: 1}
defaults: {Q: 1, R: 1}
plant:
  random: {seed: 1, spectral_radius: 1.15}
