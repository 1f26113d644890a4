# Centralised GNN-PPO, independent PPO and alternating maximisation on the realistic 16-turbine farm, over three seeds.
preset: field-gnn-ppo
sweep:
  seeds: [0, 1, 2]
  variants:
    gnn-ppo: field-gnn-ppo
    ippo: field-ippo
    alternating: field-alternating
