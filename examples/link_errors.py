"""The mean squared error of the links' estimated frequency responses against Es/N0. Simulated."""

import numpy as np

import coopsdr

for snr_db in (10, 20, 30):
    config = coopsdr.load_config(None, {"air.snr_db": snr_db, "air.fading": "none", "sweep.ideal_radios": True})
    sent, errors = coopsdr.make_frame(config, b""), []
    for trial in range(20):
        for frame in coopsdr.decode(config, coopsdr.channel(config, sent, trial)):
            true = {link.relay: link.frequency_response for link in coopsdr.true_links(config, trial, frame)}
            errors += [np.mean(np.abs(link.frequency_response / true[link.relay] - 1) ** 2) for link in frame.links]
    print(f"Es/N0 {snr_db:2} dB: MSE {10 * np.log10(np.mean(errors)):.1f} dB")
