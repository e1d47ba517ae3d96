studies:
  embedded:
    {kind: thermal_field, links: improved, dimensions: 2, n_x: 4, a_x: 1, n_cluster: 1, t_max: 0.4, a: 0.2, beta: 0.6, samples: 256}
  components: {kind: anharmonic, components: 2, t_max: 0.4, samples: 256}
  archived: {kind: propagator, boundary: vacuum, n_t: 4, chains: 1, samples: 2000}
