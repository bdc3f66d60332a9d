import pytest

from eegcpgm import DataWarning
from eegcpgm._notes import Notes, Topic


def test_notices_are_found_by_topic_whatever_their_words():
    notes, info, merged = Notes(), {}, Notes()
    notes.tell("A condition is named 'too few'.")
    notes.tell("First.", Topic.SUSPECTS)
    with pytest.warns(DataWarning, match="Second"):
        notes.warn("Second.", Topic.NO_POSITION)
    notes.attach(info)
    merged.merge(Notes.of(info))
    assert merged.retract(Topic.SUSPECTS) and not merged.retract(Topic.SUSPECTS)
    assert merged.messages == ["A condition is named 'too few'.", "Second."]
    assert len(notes.messages) == 3 and {type(text) for text in notes.messages} == {str}
