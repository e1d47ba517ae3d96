studies:
  rounds: {kind: anharmonic, t_max: 0.4, samples: 256, precision: 0.001, max_samples: 1024}
  quench: {kind: anharmonic, t_max: 0.4, coupling: 1/4, quench: -q, samples: 256}
  field_quench:
    {kind: thermal_field, n_x: 2, a_x: 1, t_max: 0.4, a: 0.2, beta: 0.6, quench: phi^2, samples: 256}
  edited: {kind: custom, model: edited.py, chains: 1, samples: 2048}
