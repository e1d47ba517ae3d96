# Runs too long for `all`: snakemake --cores 2 STUDY --configfile config/long.yaml
# docs/curved.md says how far each gets, and at what cost.
seed: 1
results: results/long

studies:
  # The lattice of arXiv:2310.08053, which is this kind's default; and three steps past it.
  published: {kind: thermal_field}
  twice_the_sites: {kind: thermal_field, n_x: 16, samples: 512, thermalization: 64}
  longer: {kind: thermal_field, t_max: 4.8, samples: 512, thermalization: 64}
  stronger: {kind: thermal_field, coupling: 10, samples: 512, thermalization: 64}

  # The standard test, V = q²/2 + q⁴ at β = 1, near the end of its reach.
  reach_8: {kind: anharmonic, t_max: 8, samples: 30000}

  # The standard test with one thing changed.
  hot_and_cold: {kind: anharmonic, sweep: {beta: [0.3, 4]}}
  finer: {kind: anharmonic, a: 0.1, samples: 8192}
  reach_6: {kind: anharmonic, t_max: 6, samples: 16384}
  weak_and_strong: {kind: anharmonic, samples: 8192, sweep: {coupling: [0.04, 10]}}
  sextic: {kind: anharmonic, potential: q^6/2, samples: 8192}
  lopsided: {kind: anharmonic, potential: q^4 + q^3}
  double_well: {kind: anharmonic, potential: q^4/4 - q^2, omega: 0}
  heavy: {kind: anharmonic, mass: 1000, hbar: 0.01, samples: 8192}
  soft: {kind: anharmonic, omega: 0.1, coupling: 1e-4, samples: 8192}
