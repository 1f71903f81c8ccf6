"""Backups go from either store into either store."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from support.postgres_store import config_for, contents
from support.processes import taktd
from taktd.adapters import stores
from taktd.adapters.sqlite import access
from taktd.errors import InputError, RunError

FAR = {"release": "+1d", "deadline": "+3000d"}
SAMPLES = sorted((Path(__file__).parent / "formats").glob("*/store.sql"))


def sample_file(sample, folder):
    with closing(sqlite3.connect(path := folder / "sample.db")) as database:
        database.executescript(sample.read_text())
    return path


def restore(config, backup, force=False, split=False):
    return stores.restore(config, backup, force=force, split=split)


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.parent.name)
def test_every_format_goes_through_postgres_and_back_whole(url, tmp_path, sample):
    backup, config = sample_file(sample, tmp_path), config_for(url)
    before = backup.read_bytes()
    assert restore(config, backup)["oven"]
    stores.back_up(config, tmp_path / "back.db")
    assert backup.read_bytes() == before
    with access.converted_copy(backup) as first, access.reading(tmp_path / "back.db") as last:
        assert contents(last.rows) == contents(first.read)


def test_a_plant_moves_to_postgres_and_back_and_keeps_what_was_sent_meanwhile(rig, postgres, url):
    daemon, peer = rig.running()
    promises = [peer.ask("submit", {"id": "first"} | FAR)]
    peer.ask("submit", {"id": "gone"} | FAR)
    peer.ask("cancel", {"id": "gone"})
    for number, store in enumerate([{"url": url}, {"url": "", "path": "other.db"}]):
        daemon.stop()
        peer.send("submit", {"id": number} | FAR)
        export, backup = daemon.run("export").stdout, rig.folder / f"move-{number}.db"
        assert daemon.run("backup", backup).returncode == 0
        daemon.configure(store=store)
        assert f"{number + 1} open order" in daemon.run("restore", backup).stdout
        assert daemon.run("export").stdout == export
        daemon.start().ready()
        promises.append(peer.expect("decision", id=str(number)))
        for told in promises:
            assert peer.ask("get", {"id": told["id"]})["promised"] == told["promised"]
        assert peer.ask("submit", {"id": "gone"} | FAR)["status"] == "cancelled"


@pytest.mark.both_stores
def test_a_restore_replaces_no_work_unasked_and_none_under_a_daemon(rig):
    daemon, peer = rig.running()
    peer.ask("submit", {"id": "a"} | FAR)
    daemon.run("backup", backup := rig.folder / "backup.db")
    peer.ask("submit", {"id": "b"} | FAR)
    refused = daemon.run("restore", backup, "--force")
    assert (refused.returncode, "running" in refused.stderr) == (1, True)
    daemon.stop()
    refused = daemon.run("restore", backup)
    assert (refused.returncode, "--force" in refused.stderr) == (1, True)
    assert '"b"' in daemon.run("export").stdout.replace("\\", "")
    assert daemon.run("restore", backup, "--force").returncode == 0
    daemon.start().ready()
    assert [task["id"] for task in peer.ask("get", {})["tasks"]] == ["a"]


@pytest.mark.both_stores
def test_a_plant_is_split_between_two_daemons(rig):
    line = {"duration": "5m", "machines": ["m1"]}
    oven, peer = rig.running(lines={"oven": line, "kiln": line})
    for name in ("oven", "kiln"):
        peer.ask("submit", {"id": f"for-{name}"} | FAR, name)
    oven.stop()
    oven.run("backup", backup := rig.folder / "backup.db")
    oven.configure(lines={"oven": line})
    shared = oven.sections.get("store", {})
    broker = {} if shared else {"client_id": "kiln"}
    kiln = rig.daemon("kiln", lines={"kiln": line}, store=shared, broker=broker)
    assert "also holds kiln" in oven.run("restore", backup, "--force").stderr
    assert oven.run("restore", backup, "--force", "--split").returncode == 0
    assert kiln.run("restore", backup, "--split").returncode == 0
    for daemon in (oven, kiln):
        daemon.start().ready()
    for name in ("kiln", "oven"):
        assert [task["id"] for task in peer.ask("get", {}, name)["tasks"]] == [f"for-{name}"]
    assert not peer.on("error")
    assert rig.retained("taktd/kiln/out/assignments/m1")["tasks"]


def test_a_file_that_is_no_backup_changes_nothing(url, tmp_path):
    whole, config = sample_file(SAMPLES[-1], tmp_path).read_bytes(), config_for(url)
    for content, cause in [
        (b"", "not a taktd store"),
        (b'{"at": 1, "topic": "an export"}\n' * 9, "is not a backup"),
        (whole[: len(whole) // 2], "is not a backup|damaged"),
    ]:
        (tmp_path / "file").write_bytes(content)
        with pytest.raises((RunError, InputError), match=cause):
            restore(config, tmp_path / "file", force=True)
    with pytest.raises(InputError, match="holds oven, and none of the configured lines"):
        restore(config_for(url, ["kiln"]), tmp_path / "sample.db", split=True)
    assert not stores.exists(config)


def test_a_restore_that_fails_halfway_leaves_the_store_as_it_was(url, tmp_path):
    backup, config = sample_file(SAMPLES[0], tmp_path), config_for(url)
    with closing(sqlite3.connect(backup)) as database, database:
        database.execute("UPDATE lines SET seq = 'no number'")
    with pytest.raises(RunError, match="no number"):
        restore(config, backup)
    assert not stores.exists(config)


def test_a_damaged_file_is_set_aside_and_not_deleted(tmp_path):
    backup, store = sample_file(SAMPLES[0], tmp_path), tmp_path / "taktd.db"
    (config := tmp_path / "taktd.toml").write_text('[lines.oven]\nduration="1m"\nmachines=["m1"]')
    store.write_bytes(b"damaged" * 1000)
    assert "With --force" in taktd("restore", backup, "--config", config).stderr
    assert taktd("restore", backup, "--force", "--config", config).returncode == 0
    assert (tmp_path / "taktd.db.replaced-1").read_bytes() == b"damaged" * 1000
    assert "itself" in taktd("restore", store, "--force", "--config", config).stderr
