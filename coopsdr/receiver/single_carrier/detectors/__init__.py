"""The single-carrier detectors that build on an observation's linear model."""
