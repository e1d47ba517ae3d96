studies:
  anharmonic: {kind: anharmonic, t_max: 0.4, samples: 256}
  thermal_field: {kind: thermal_field, n_x: 2, a_x: 1, t_max: 0.4, a: 0.2, beta: 0.6, samples: 256}
  quadratic: {kind: custom, model: quadratic.py, parameters: {k: 2}, chains: 1, samples: 2048}
  interacting: {kind: custom, model: interacting.py, parameters: {coupling: 0.5}, samples: 256}
