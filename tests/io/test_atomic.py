"""Files appear whole or not at all."""

import os

import pytest

from koopman_escape.io.atomic import atomic_path, write_text


def test_a_file_appears_only_when_it_is_complete(tmp_path):
    target = tmp_path / "new" / "folder" / "result.txt"
    with atomic_path(target) as partial:
        partial.write_text("whole")
        assert not target.exists()
    assert target.read_text() == "whole"
    assert list(target.parent.iterdir()) == [target]


@pytest.mark.parametrize("failure", [OSError, KeyboardInterrupt])
def test_a_failure_keeps_the_old_file_and_leaves_nothing_else(tmp_path, failure):
    target = tmp_path / "result.txt"
    target.write_text("old")
    with pytest.raises(failure), atomic_path(target) as partial:
        partial.write_text("half")
        raise failure
    assert target.read_text() == "old"
    assert list(tmp_path.iterdir()) == [target]


def test_the_remains_of_a_killed_attempt_are_removed_once_they_are_old(tmp_path):
    target = tmp_path / "result.txt"
    with atomic_path(target) as partial:
        partial.touch()
    partial.write_text("left by a killed job")
    os.utime(partial, (0, 0))
    write_text("λ₂\n", target)
    assert target.read_bytes() == "λ₂\n".encode()
    assert list(tmp_path.iterdir()) == [target]


def test_two_writers_of_one_file_do_not_meet(tmp_path):
    target = tmp_path / "result.txt"
    with atomic_path(target) as partial, partial.open("w") as slow:
        slow.write("first half, ")
        slow.flush()
        write_text("the quick one", target)
        assert target.read_text() == "the quick one"
        slow.write("second half")
    assert target.read_text() == "first half, second half"
    assert list(tmp_path.iterdir()) == [target]
