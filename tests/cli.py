"""Runs the `coopsdr` command as a user does."""

import json
import subprocess
import sys

COMMAND = [sys.executable, "-P", "-m", "coopsdr"]


def command(*words, settings=None):
    """``settings`` become `--set` options."""
    assignments = [word for key, value in (settings or {}).items() for word in ("--set", f"{key}={value}")]
    return [*COMMAND, *map(str, words), *assignments]


def coopsdr(*words, settings=None, status=0, **options):
    """The finished process, which must have ended with ``status`` and without a traceback."""
    done = subprocess.run(command(*words, settings=settings), capture_output=True, text=True, timeout=500, **options)
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stderr
    return done


def records(*words, **options):
    """What the command prints with `--json`: the relays' frames, and the summary."""
    *lines, summary = map(json.loads, coopsdr(*words, "--json", **options).stdout.splitlines())
    return [line for line in lines if line["type"] == "frame"], summary
