"""From moments to observables, fits, rivals, the error budget and the checks."""
