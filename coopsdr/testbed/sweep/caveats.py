"""What a sweep leaves out of its config, and where its rows cannot fairly be compared."""

from collections.abc import Iterator, Sequence

from coopsdr.nodes.names import DESTINATION, SOURCE
from coopsdr.testbed.config.experiment import Experiment
from coopsdr.testbed.results.caveats import unequal_rays

_LIVE_ALONE = ("frames", "max_resends", "air.pace", "air.self_leakage_db", "air.drift_ppm_per_minute")
# These decide how stale a choice is under `select`, and otherwise matter only in a live network.
_TIMING = ("relay.turnaround_ms", "radio.buffers", "radio.buffer_samples")


def caveats(swept: Sequence[str], rows: Sequence[Experiment], live: bool) -> list[str]:
    warnings = [] if live else [warning for row in rows for warning in _left_out(row)]
    times = any(row.sweep.hops == 2 and row.relay.protocol == "select" for row in rows)
    idle = [] if live else [*_LIVE_ALONE, *(() if times else _TIMING)]
    where = "the relays' hop" if all(row.sweep.hops == 1 for row in rows) else "simulated hops"
    whole = [row for row in rows if row.simulated and (live or row.sweep.hops == 2)]
    warnings += [remark for row in whole for remark in unequal_rays(row)]
    warnings += [
        f"{key} changes nothing on {where}; sweep.live=true runs the whole network" for key in swept if key in idle
    ]
    if "air.snr_db" in swept and any(row.air.is_absolute for row in rows):
        warnings.append("air.snr_db changes nothing where air.reference_snr_db is set; sweep that instead")
    return list(dict.fromkeys([*warnings, *_unequal_packets(swept, rows)]))


def _left_out(row: Experiment) -> Iterator[str]:
    if row.sweep.ideal_choice and row.relay.protocol != "select":
        yield "sweep.ideal_choice changes nothing without relay.protocol: select"
    if row.sweep.hops == 2:
        return
    source = row.radio.nodes.get(SOURCE)
    relays = [own for node, own in row.radio.nodes.items() if node not in (SOURCE, DESTINATION)]
    keys = {
        "air.positions": bool(row.air.positions),
        "air.links.source": bool(row.air.links.get(SOURCE)),
        "emulate.source": row.emulate.of(SOURCE) is not None,
        "radio.nodes.source": source is not None and source.tx_gain_db is not None,
        "the relays' rx_gain_db": any(own.rx_gain_db is not None for own in relays),
    }
    if used := [key for key, is_set in keys.items() if is_set]:
        yield (
            f"this sweep leaves out the source's hop, and what {' and '.join(used)} would do to it: every relay is "
            "given every frame. sweep.hops=2 simulates the first hop too"
        )
    if row.relay.protocol != "decode":
        yield f"relay.protocol: {row.relay.protocol} needs sweep.hops: 2. On the relays' hop alone all relays decode"
    if row.receiver.combine:
        yield "receiver.combine needs sweep.hops: 2. On the relays' hop alone there is no copy from the source"


def _unequal_packets(swept: Sequence[str], rows: Sequence[Experiment]) -> Iterator[str]:
    """Whoever sweeps the size itself knows."""
    sizes = sorted({row.frame.waveform(row.relays).packet.bit_count for row in rows})
    if len(sizes) > 1 and not any(key.startswith("frame.payload_") for key in swept):
        listed = " and ".join(f"{size:,}" for size in (sizes if len(sizes) < 4 else [sizes[0], sizes[-1]]))
        yield (
            f"the curves differ in packet size ({listed} bits), and a longer packet is lost more often: "
            "give all the same frame.payload_bytes, or compare their BER"
        )
