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


@pytest.mark.parametrize(
    "command",
    [
        "plan --sessions cars.csv --save-problem cars.csv",
        "plan --sessions cars.csv --schedule cars.csv",
        "import sessions cars.csv --out cars.csv",
        "import prices cars.csv --out cars.csv",
    ],
)
def test_a_sheet_is_never_replaced_by_what_is_made_from_it(cli, tmp_path, command):
    content = "Start,End,kWh,Price (EUR/kWh)\n00:00,24:00,20,0.3\n"
    (sheet := tmp_path / "cars.csv").write_text(content)
    ended = cli(*command.split(), "--date", "2027-03-09", "--time-zone", "UTC")
    assert (ended.status, sheet.read_text()) == (2, content)
    assert "already in use" in ended.err


def test_an_error_cannot_steer_the_terminal(cli, tmp_path):
    (tmp_path / "problem.json").write_text('{"horizon": {"\\u001b]0;title\\u0007": 1}}')
    ended = cli("check", "problem.json")
    assert r"horizon.\x1b]0;title\x07" in ended.err
    assert "\x1b" not in ended.err + cli("check", "\x1b[2J.json").err


def test_a_token_can_be_made_for_any_legal_site_id(cli):
    words = "tokens", "create", "gate", "--data", "data", "--site"
    assert cli(*words, "Dépôt\u00a0nord\u200d").status == 0
    assert cli(*words, "bell\x07").err == "error: --site: must not hold control characters\n"
