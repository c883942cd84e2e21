"""The simulated air: what each radio hears of all the others."""
