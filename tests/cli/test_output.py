import os

import pytest

from chargeyard.cli.output import say, write_file


def test_a_failed_write_leaves_the_old_file_whole(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "plan.json"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match=r"plan\.json cannot be written: No space"):
        write_file(path, "new")
    assert [(each, each.read_text()) for each in tmp_path.iterdir()] == [(path, "old")]


def test_links_and_permissions_survive(tmp_path):
    target, link = tmp_path / "monday.json", tmp_path / "latest.json"
    target.touch(mode=0o600)
    link.symlink_to(target)
    write_file(link, "new")
    assert link.is_symlink()
    assert (target.read_text(), target.stat().st_mode & 0o777) == ("new", 0o600)


def test_a_named_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    write_file(pipe, "plan")
    assert (os.read(reader, 10), pipe.is_fifo()) == (b"plan", True)
    os.close(reader)


def test_text_cannot_steer_the_terminal(capsys):
    say("Bø [red]\x1b[2J")
    assert capsys.readouterr().err == "Bø [red]\\x1b[2J\n"
