def gap(truth, estimate):
    return estimate.pickands(0.5) - truth.pickands(0.5)
