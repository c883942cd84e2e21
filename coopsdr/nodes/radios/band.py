"""Where in the spectrum a run transmits, and whether anyone may."""

from coopsdr.nodes.radios.settings import RadioSettings

ISM_BANDS = ((433.05e6, 434.79e6), (902e6, 928e6), (2400e6, 2500e6))
_CRYSTAL_ERROR = 25e-6


def band_warnings(settings: RadioSettings) -> list[str]:
    """Of the band in which a transmitter can put its signal or its carrier leak."""
    slack, half = _CRYSTAL_ERROR * settings.carrier, settings.sample_rate / 2
    low, high = min(settings.carrier - half, settings.hardware.carrier) - slack, settings.carrier + half + slack
    if any(edges[0] <= low and high <= edges[1] for edges in ISM_BANDS):
        return []
    bands = ", ".join(f"{first / 1e6:g}–{last / 1e6:g}" for first, last in ISM_BANDS)
    return [
        f"radio.carrier: the signal takes {low / 1e6:.2f}–{high / 1e6:.2f} MHz, which is not all inside an ISM "
        f"band ({bands} MHz); move it, or use cables and no antennas, unless you hold a licence for it"
    ]
