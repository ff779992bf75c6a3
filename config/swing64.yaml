# A slightly unstable chain of 64 swing equations (Amo Alonso, Yang and Matni).
# Source: IEEE OJCSYS 1, 2022. Inertias, dampings, ties and the start are drawn as there.
format: 2
name: swing64
sample_time: 0.2
steps: 60
network: {topology: chain, size: 64}
defaults: {states: [angle, frequency], inputs: [load], Q: 1, R: 1}
control: {horizon: 5, terminal: cost}
plant:
  random: {kind: swing, seed: 1}
