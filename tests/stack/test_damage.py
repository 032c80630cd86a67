import os
import shutil

import pytest

from chargeyard.model import ChargeyardError
from chargeyard.runtime.settings import Settings
from chargeyard.runtime.store import key
from chargeyard.stack.local import opened_store
from tests.support.stack import command

LOG, MANIFEST = "appendonlydir/appendonly.aof.1.incr.aof", "appendonlydir/appendonly.aof.manifest"


def opened(folder):
    """What the store holds, and what was said on starting it."""
    said = []
    with opened_store(Settings(redis_url=None), folder, said.append) as store:
        return sorted(name.decode()[-1] for name in store.scan_iter()), " ".join(said)


@pytest.fixture
def folder(tmp_path):
    with opened_store(Settings(redis_url=None), tmp_path, pytest.fail) as store:
        for name in "abc":
            with store.pipeline() as pipe:
                pipe.set(key("live", name), "x" * 100).expire(key("live", name), 10**6).execute()
    return tmp_path


def test_sound_files_raise_no_word_and_need_no_repair(folder):
    command("repair", "--data", folder)
    assert opened(folder) == (["a", "b", "c"], "")
    assert not list(folder.glob("*repair*"))


@pytest.mark.parametrize("between_writes", [False, True])
def test_a_file_that_was_cut_short_is_reported_once(folder, between_writes):
    data = (folder / LOG).read_bytes()
    whole = data.rindex(b"*1\r\n$5\r\nMULTI")
    os.truncate(folder / LOG, whole if between_writes else len(data) - 20)
    held, said = opened(folder)
    assert held == ["a", "b"]
    assert f"cut short: {len(data) - whole} bytes of writes after 20" in said
    assert opened(folder) == (held, "")


def test_a_cut_is_reported_also_in_a_folder_of_the_first_release(folder):
    (folder / "store-sizes.json").unlink()
    os.truncate(folder / LOG, (folder / LOG).stat().st_size - 20)
    assert "was cut short in mid-write" in opened(folder)[1]


@pytest.mark.parametrize("content", [None, "", "garbage\n"])
def test_a_lost_manifest_stops_the_start_and_its_repair_loses_nothing(folder, content):
    (folder / MANIFEST).unlink() if content is None else (folder / MANIFEST).write_text(content)
    with pytest.raises(ChargeyardError, match=r"manifest .*chargeyard repair --data"):
        opened(folder)
    command("repair", "--data", folder)
    assert opened(folder) == (["a", "b", "c"], "")


def test_a_damaged_tail_is_cut_off_and_a_copy_is_kept(folder):
    data = (folder / LOG).read_bytes()
    at = data.rindex(b"*3\r\n$3\r\nSET")
    (folder / LOG).write_bytes(damaged := data[:at] + b"junk" + data[at + 4 :])
    with pytest.raises(ChargeyardError, match=r"is damaged: \d+ bytes .*chargeyard repair"):
        opened(folder)
    command("repair", "--data", folder)
    assert opened(folder) == (["a", "b"], "")
    assert [file.read_bytes() for file in folder.glob("*repair*/*.incr.aof")] == [damaged]


def test_files_that_are_gone_are_reported(folder):
    (folder / LOG).unlink()
    with pytest.raises(ChargeyardError, match=r"incr\.aof is gone"):
        opened(folder)
    command("repair", "--data", folder)
    shutil.rmtree(folder / "appendonlydir")
    assert "it has started empty" in opened(folder)[1]
