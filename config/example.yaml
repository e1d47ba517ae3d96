# Save as scan.yaml, then:  csq check scan.yaml  and  csq run scan.yaml
seed: 1
results: results # the output folder
style: paper # or column, slides, or a Matplotlib style file of your own

studies:
  my_scan: # names the figure and the table, and is a target
    # Or anharmonic, thermal_field, spectrum, paths, density, wavefunction, constraint, ergodicity,
    # phi4, field; or custom, for an action of your own: see `csq example custom`.
    kind: propagator
    boundary: periodic # or vacuum, or thermal with beta
    n_t: 256 # links, so T = n_t * a
    mass: 1.0 # a key left out takes its default
    sampler: shell # or trajectory, the paper's
    chains: 2 # each is a job of its own; add more later and the first are kept
    samples: 5e4 # per chain
    sweep: # any key above; every combination is a run
      omega: [1.0, 2.5]
