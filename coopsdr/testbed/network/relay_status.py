"""What is known of one relay, for the live table and the summary."""

import math
from collections import Counter
from dataclasses import dataclass, field

from coopsdr.nodes.events import HeardLink
from coopsdr.testbed.results.records import Record


@dataclass
class RelayStatus:
    relay: int
    forwarded: int = 0
    withheld: Counter[str] = field(default_factory=Counter)
    heard_itself: bool | None = None
    _seen: int = 0
    _cfo_hz: float = 0.0
    _delay_samples: float = 0.0
    _weight: float = 0.0

    def seen(self, link: HeardLink, delay_samples: float) -> None:
        """Estimates count by their link's strength, so that deep fades do not blur the means."""
        weight = 10 ** (link.snr_db / 10)
        self._seen += 1
        self._weight += weight
        self._cfo_hz += weight * link.cfo_hz
        self._delay_samples += weight * delay_samples

    def as_json(self) -> Record:
        return {
            "relay": self.relay,
            "forwarded": self.forwarded,
            "withheld": dict(self.withheld),
            "heard_itself": self.heard_itself,
            "cfo_hz": round(self._cfo_hz / self._weight, 1) if self._seen else None,
            "delay_samples": round(self._delay_samples / self._weight, 3) if self._seen else None,
            "snr_db": round(10 * math.log10(self._weight / self._seen), 2) if self._seen else None,
        }
