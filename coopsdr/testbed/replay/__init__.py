"""Decodes a recording with the destination's own receivers, and scores it if the recording says what was sent."""

from coopsdr.testbed.replay.decoding import replay
from coopsdr.testbed.replay.output import kept_in
from coopsdr.testbed.replay.setup import experiment_for, prepare
from coopsdr.testbed.replay.source import Flags, Source, open_replay, reopen

__all__ = ["Flags", "Source", "experiment_for", "kept_in", "open_replay", "prepare", "reopen", "replay"]
