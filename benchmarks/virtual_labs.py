"""Sends a file of 500 frames through each kind of lab, on virtual radios at 915 MHz and 30 dB in Rayleigh fading.

python -m benchmarks.virtual_labs [WORD]

With a word, only the labs whose names hold it are run.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

SOAPY, PLUTO = "radio.backend=virtual-soapy", "radio.backend=virtual-pluto"
RTL = ["radio.nodes.destination.backend=soapy", "air.radios.destination.model=rtl-sdr"]
MIXED = ["air.radios.source.model=bladerf", "air.radios.relay-1.model=lime", "radio.nodes.relay-2.backend=pluto"]
LABS = {
    "Four USRPs": ("usrp-lab", [SOAPY]),
    "Four USRPs, of which none hears itself": ("usrp-lab", [SOAPY, "air.self_leakage_db=null"]),
    "A bladeRF, a Lime and a Pluto, sending to an RTL-SDR": ("usrp-lab", [SOAPY, *MIXED, *RTL]),
    "`one-radio` on a Pluto": ("one-radio", [PLUTO]),
    "`one-radio` on a USRP": ("one-radio", [SOAPY]),
    "`two-radios`, from a Pluto to an RTL-SDR": ("two-radios", [PLUTO, *RTL]),
    "Four Plutos, with two antennas at the destination": ("pluto-lab", [PLUTO, "antennas=2"]),
    "Four USRPs, with two antennas at the destination": ("usrp-lab", [SOAPY, "antennas=2"]),
}
FILE_BYTES = 500 * 248


def main():
    print("| Lab | File | Frames intact, with resends |\n|---|---|---|")
    for name, (config, assignments) in LABS.items():
        if "".join(sys.argv[1:2]) not in name:
            continue
        with tempfile.TemporaryDirectory() as scratch:
            file, folder = Path(scratch, "file.bin"), Path(scratch, "run")
            file.write_bytes(np.random.default_rng(1).bytes(FILE_BYTES))
            settings = [f"--set={each}" for each in ("radio.carrier=915e6", "air.snr_db=30", *assignments)]
            words = ["coopsdr", "run", config, "--send", file, "--out", folder, "--no-report", *settings]
            subprocess.run([sys.executable, "-m", *words], check=True, stdout=subprocess.DEVNULL)
            summary = json.loads((folder / "summary.json").read_text())
            is_whole = (folder / "received" / file.name).read_bytes() == file.read_bytes()
        counts = f"{summary['frames_ok']} of {summary['frames_sent']}"
        print(f"| {name} | {'whole' if is_whole else 'damaged'} | {counts} |", flush=True)


if __name__ == "__main__":
    main()
