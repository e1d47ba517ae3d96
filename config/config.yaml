# Everything, at the paper's size. A key left out takes the paper's value: see README.md here.
seed: 1
results: results
style: paper

studies:
  # The paper's figures.
  fig1_phi4:
    kind: phi4
    sweep: {boundary: [periodic, open]}
  fig2_propagator:
    kind: propagator
    sweep: {sampler: [trajectory, shell]}
  fig3_spectrum:
    kind: spectrum
  fig4_paths:
    kind: paths
  fig5_density:
    kind: density
    sweep: {reading: [mean, snapshot]}

  # Its claims.
  phi4_free:
    kind: phi4
    mass: 3
    coupling: 0
    sampler: shell
    samples: 1024
  constraint:
    kind: constraint
  ergodicity:
    kind: ergodicity

  # Past the paper.
  vacuum:
    kind: propagator
    boundary: vacuum
    samples: 300000
  thermal:
    kind: propagator
    boundary: thermal
    n_t: 200
    samples: 300000
    sweep: {beta: [0.3, 1.0, 3.0]}
  wavefunction:
    kind: wavefunction
  field:
    kind: field
    beside: fig1_phi4
