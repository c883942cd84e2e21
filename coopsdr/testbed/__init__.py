"""The command line, experiment configs, the coordinator, the simulated air, sweeps and reports."""
