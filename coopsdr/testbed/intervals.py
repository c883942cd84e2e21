"""Confidence intervals of error rates."""


def proportion_interval(errors: int, trials: int) -> tuple[float, float]:
    """The exact (Clopper-Pearson) 95 % interval."""
    from scipy.special import betaincinv

    low = betaincinv(errors, trials - errors + 1, 0.025) if errors else 0.0
    high = betaincinv(errors + 1, trials - errors, 0.975) if errors < trials else 1.0
    return float(low), float(high)
