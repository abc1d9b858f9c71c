"""One selection, one study, sweeps and experiments, and the pipeline that delivers their results."""
