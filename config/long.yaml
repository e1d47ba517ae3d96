# Runs too long for `all`: snakemake --cores 2 STUDY --configfile config/long.yaml
# docs/curved.md says how far each gets, and at what cost.
seed: 1
results: results/long

studies:
  # The lattice of arXiv:2310.08053, which is this kind's default; and three steps past it.
  published: {kind: thermal_field}
  twice_the_sites: {kind: thermal_field, n_x: 16}
  longer: {kind: thermal_field, t_max: 4.8}
  stronger: {kind: thermal_field, coupling: 10}

  # The standard test, V = q²/2 + q⁴ at β = 1, as far as it goes.
  reach_8: {kind: anharmonic, t_max: 8, samples: 100000}
  reach_10: {kind: anharmonic, t_max: 10, samples: 30000}
