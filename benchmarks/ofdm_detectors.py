"""Symbol error rates of the space-frequency detectors with true values, in the papers' setting (simulated).

    python -m benchmarks.ofdm_detectors [--fades 8000]

Two relays, 64 tones, Γ = 2, QPSK, two equal Rayleigh rays 10 samples apart, and CFOs drawn within the given range.
"""

import argparse

import numpy as np

from coopsdr.nodes.fading import Propagation, Ray
from coopsdr.receiver.decoder import Decoder
from coopsdr.receiver.settings import ReceiverSettings
from coopsdr.waveform.ofdm.space_frequency import SpaceFrequencySettings
from tests.hop import draw_links, noise_power, reveal, superpose

RAYS = Propagation(rays=(Ray(), Ray(delay_samples=10)))
POINTS = [(0.2, 12), (0.2, 18), (0.4, 18)]
# The suffix of the column, the layout, its unused tones, whether there is a CFO, and the detectors.
GROUPS = [
    (", no CFO", "interleaved", 0, False, ["direct"]),
    ("", "interleaved", 0, True, ["direct", "q-tap-5", "q-tap-13", "mmse", "zf-ml"]),
    ("", "grouped", 0, True, ["m-fft"]),
    (" Z4", "grouped", 4, True, ["m-fft", "m-fft-sic"]),
]


def symbol_error_rates(layout, unused_tones, detectors, cfo, snr_db, fades):
    settings = SpaceFrequencySettings(
        scheme="space-frequency", spectrum="full", layout=layout, unused_tones=unused_tones, payload_bytes=22
    )
    waveform = settings.waveform(2)
    decoder, noise = Decoder(waveform, ReceiverSettings(), detectors), noise_power(waveform, snr_db)
    start, errors = decoder.front_end.history, np.zeros(len(detectors))
    for fade in range(fades):
        generator = np.random.default_rng(fade)
        links = draw_links(RAYS, generator.uniform(-cfo, cfo, 2) / waveform.size, [start, start], generator)
        bits = generator.integers(0, 2, waveform.packet.bit_count, np.uint8)
        samples = superpose(waveform, bits, links, noise, start + waveform.length + waveform.size, generator)
        frames = decoder.decode(reveal(decoder.front_end, samples, links, noise), refit=False)
        errors += [(frame.bits != bits).reshape(-1, 2).any(axis=1).mean() for frame in frames]
    return errors / fades


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--fades", type=int, default=8000)
    fades = parser.parse_args().fades
    columns = [f"`{name}`{suffix}" for suffix, *_, detectors in GROUPS for name in detectors]
    print("| CFO | Es/N0 (dB) |", " | ".join(columns), "|\n" + "|---" * (len(columns) + 2) + "|")
    for cfo, snr_db in POINTS:
        rates = [
            rate
            for _, layout, unused_tones, has_cfo, detectors in GROUPS
            for rate in symbol_error_rates(layout, unused_tones, detectors, cfo * has_cfo, snr_db, fades)
        ]
        print(
            f"| ±{cfo} | {snr_db} |", " | ".join(f"{rate:.1e}".replace("e-0", "e-") for rate in rates), "|", flush=True
        )


if __name__ == "__main__":
    main()
