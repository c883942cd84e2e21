"""Each figure's name, its meaning and its digits. The terminal, the reports and the live view all take them here."""

from collections.abc import Iterable, Mapping
from typing import Any

from coopsdr.testbed.results.counts import Counts

NOTHING = "–"

PER, BER_FOUND, BER_ALL = "PER", "BER of found", "BER of all"
EBN0_SENT, EBN0_DELIVERED = "Eb/N0 sent (dB)", "Eb/N0 delivered (dB)"
GOODPUT, THROUGHPUT, EFFICIENCY = "Goodput (kbit/s)", "Throughput (kbit/s)", "bit/s/Hz"

MEANINGS = {
    PER: "the share of frames that were damaged or missed (not found at all). Brackets hold 95 % intervals",
    BER_FOUND: "wrong bits in the frames that were found",
    BER_ALL: "the same with half of each missed frame's bits wrong",
    EBN0_SENT: "the energy of all senders, training included, per payload bit sent",
    EBN0_DELIVERED: "the same per payload bit that arrived intact",
    GOODPUT: "intact payload over the route's own slots: one if direct, and two through relays",
    THROUGHPUT: "intact payload over the whole frame period, which is the same for every route",
}

Cells = dict[str, str]


def number(value: float | None, form: str, scale: float = 1) -> str:
    return NOTHING if value is None else format(scale * value, form)


def rate_cell(rate: float | None, interval: tuple[float, float] | None) -> str:
    """With no errors it is the interval's upper end."""
    if rate is None or interval is None:
        return number(rate, ".2g")
    return f"{rate:{'.3f' if rate >= 0.01 else '.2g'}} ({_span(interval, rate)})" if rate else f"< {interval[1]:.2g}"


def _span(interval: tuple[float, float], rate: float) -> str:
    return "–".join(format(end, ".3f" if rate >= 0.01 and end >= 0.001 else ".2g") for end in interval)


def rate_cells(counts: Counts) -> Cells:
    return {
        PER: rate_cell(counts.per, counts.per_interval),
        BER_FOUND: rate_cell(counts.ber, counts.ber_interval),
        BER_ALL: rate_cell(counts.ber_all, counts.ber_all_interval),
    }


def measure_cells(counts: Counts) -> Cells:
    goodput = number(counts.goodput_bps, ",.1f", 1e-3)
    if counts.goodput_interval:
        goodput += f" ({'–'.join(number(end, ',.1f', 1e-3) for end in counts.goodput_interval)})"
    return {
        GOODPUT: goodput,
        THROUGHPUT: number(counts.throughput_bps, ",.1f", 1e-3),
        EFFICIENCY: number(counts.spectral_efficiency, ".2f"),
        EBN0_SENT: number(counts.ebn0_sent_db, ".1f"),
        EBN0_DELIVERED: number(counts.ebn0_db, ".1f"),
    }


def counts_of_row(row: Mapping[str, Any]) -> Counts:
    """A line of a sweep's `results.csv`, where `ber` is of all frames."""

    def interval(name: str) -> tuple[float, float] | None:
        return None if row.get(f"{name}_high") is None else (row[f"{name}_low"], row[f"{name}_high"])

    same = ("per", "ebn0_db", "ebn0_sent_db", "goodput_bps", "throughput_bps", "spectral_efficiency")
    fields: dict[str, Any] = {name: row.get(name) for name in same}
    fields |= {"ber": row.get("ber_found"), "ber_interval": interval("ber_found"), "per_interval": interval("per")}
    fields |= {"ber_all": row["ber"], "ber_all_interval": interval("ber"), "goodput_interval": interval("goodput_bps")}
    fields |= {"frames_missed": row.get("frames_missed", 0), "frame_errors": row["frame_errors"]}
    found = row["frames"] - fields["frames_missed"]
    return Counts(frames_sent=row["frames"] + row["slipped"], slipped=row["slipped"], frames_found=found, **fields)


def key_to(rows: Iterable[Cells]) -> list[str]:
    """A sentence for each figure that some row has."""
    shown = {name for cells in rows for name, cell in cells.items() if cell != NOTHING}
    return [f"{name.partition(' (')[0]}: {meaning}." for name, meaning in MEANINGS.items() if name in shown]
