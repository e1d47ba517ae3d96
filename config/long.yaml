# Runs too long for `all`: snakemake --cores 2 STUDY --configfile config/long.yaml
# docs/results.md says how far each gets, and at what cost.
seed: 1
results: results/long

studies:
  # Large lattices, from one site in its bath.
  sheet_transition:
    <<: &sheet
      kind: thermal_field
      dimensions: 2
      n_x: 16
      a_x: 1
      n_cluster: 1
      beta: 1
      mass: 0
      potential: 2*phi^4 - c*phi^2
      samples: 16384
    t_max: 0.5
    a: 0.1
    sweep: {c: [2.5, 3, 3.25]}
  sheet_pulse:
    <<: *sheet
    drive: -exp(-((t - 0.6)/0.4)^2)*phi
    t_max: 2.1
    a: 0.15
    samples: 24576
    precision: 0.03
    parameters: {c: 2.5}
  sheet_quench_3:
    <<: &quench {<<: *sheet, quench: 4*phi^2, a: 0.15, precision: 0.03}
    n_x: 32
    potential: 2*phi^4 - 2*phi^2
    t_max: 3
  cube_quench: {<<: *quench, dimensions: 3, potential: 2*phi^4 - 1.5*phi^2, t_max: 2.1}

  # The lattice of arXiv:2310.08053, which is this kind's default but for its links.
  published: {kind: thermal_field, links: plain}

  # The standard test, V = q²/2 + q⁴ at β = 1, at later times.
  reach_6: {kind: anharmonic, t_max: 6, samples: 8192, precision: 0.05}

  # A hard quench: ω² goes from 1 to −3. Each retune makes a chain dearer, so it gives up early.
  hilltop:
    kind: anharmonic
    potential: 0.064*q^4 - 1.5*q^2
    omega: 0
    quench: 2*q^2
    beta: 0.4
    samples: 8192
    precision: 0.05
    max_samples: 32768
    sweep: {t_max: [1, 2]}
