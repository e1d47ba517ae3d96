# With ramp.py beside it:  csq check ramp.yaml  and  csq run ramp.yaml
# `csq example custom --save` writes both files into this folder.
studies:
  ramp:
    kind: custom
    model: ramp.py # from this file's folder. It is run as code
    parameters: {rate: 1.0, t_max: 4} # each function of the model gets those that it names
    samples: 1e5
    sweep: {a: [1/4, 1/6, 1/8]} # a parameter is swept by its name
    extrapolate: a # adds rows with a = 0, from a fit in a²
