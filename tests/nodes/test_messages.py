import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from coopsdr.nodes import events, messages

seeded = settings(derandomize=True, deadline=None, database=None)

VALID = [
    messages.Hello(node="relay-1"),
    messages.Grant(commands=[events.Send(sequence=3, payload=b"\0\xff"), events.Advance(samples=-0.25)], ranging=True),
    messages.Report(events=[events.Sent(sequence=1, position=2.5), events.Slipped()], cpu_seconds=0.1),
]
json_values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(),
    lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner),
    max_leaves=8,
)


def is_refused_or_valid(parts):
    try:
        message, samples = messages.decode(parts)
    except messages.MessageError:
        return True
    return messages.decode(messages.encode(message, samples)) == (message, samples)


@pytest.mark.parametrize("message", VALID)
def test_a_message_arrives_as_it_was_sent(message):
    assert messages.decode(messages.encode(message, b"iq")) == (message, b"iq")


@seeded
@given(st.lists(st.binary() | st.just(messages.VERSION), max_size=4))
def test_any_bytes_are_refused_or_valid(parts):
    assert is_refused_or_valid(parts)


@seeded
@given(st.sampled_from(VALID), st.integers(0, 3), json_values)
def test_any_value_in_any_field_is_refused_or_valid(message, index, value):
    fields = json.loads(message.model_dump_json())
    fields[[*fields, "extra"][index % (len(fields) + 1)]] = value
    assert is_refused_or_valid([messages.VERSION, json.dumps(fields).encode(), b""])


@pytest.mark.parametrize(
    "text",
    ["[" * 100_000, '{"kind": "grant", "ranging": false, "commands": [{"kind": "advance", "samples": NaN}]}'],
    ids=["nested", "nan"],
)
def test_deep_nesting_and_nan_are_refused(text):
    with pytest.raises(messages.MessageError, match="malformed"):
        messages.decode([messages.VERSION, text.encode(), b""])
