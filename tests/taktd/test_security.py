"""TLS, logins and ACLs on Mosquitto, with the configuration and ACL that ship in deploy/."""

import getpass
import ssl
import subprocess
from pathlib import Path

import pytest
import trustme

from support.processes import Broker, free_port, require

DEPLOY = Path(__file__).parents[2] / "deploy"
PASSWORD = "correct horse"


def start_shipped_broker(rig, extra=""):
    folder, port = rig.folder, free_port()
    text = (DEPLOY / "mosquitto.conf").read_text()
    text = text.replace("\nlistener 1883", f"\nlistener {port} 127.0.0.1\n{extra}")
    text = text.replace("/mosquitto/config", str(folder)).replace("/mosquitto/data", str(folder))
    (folder / "mosquitto.conf").write_text(f"user {getpass.getuser()}\n{text}")
    (folder / "acl").write_text((DEPLOY / "acl").read_text())
    (folder / "passwords").touch()
    for user in ("taktd", "planner", "m1"):
        command = [require("mosquitto_passwd"), "-b", folder / "passwords", user, PASSWORD]
        subprocess.run(command, check=True)
    rig.broker = Broker([require("mosquitto"), "-c", folder / "mosquitto.conf"], folder, port)
    rig.callback(rig.broker.kill)
    rig.broker.start()


def test_a_machine_reports_only_for_itself_and_a_planner_for_any(rig, monkeypatch):
    start_shipped_broker(rig)
    monkeypatch.setenv("TAKTD_BROKER__PASSWORD", PASSWORD)
    lines = {"oven": {"duration": "5m", "machines": ["m1", "m2"]}}
    daemon = rig.daemon(broker={"username": "taktd"}, lines=lines)
    daemon.command += ["--log-level", "debug"]
    daemon.start().ready()
    planner, machine = rig.peer(login=("planner", PASSWORD)), rig.peer(login=("m1", PASSWORD))
    machine.send("report/m2", {"event": "down"})
    machine.send("submit", {"id": "forged", "deadline": "+1h"})
    machine.send("report/m1", {"event": "down"})
    machine.expect("assignments/m1", state="down")
    assert planner.ask("submit", {"id": "a", "deadline": "+1h"})["machine"] == "m2"
    assert [decision["id"] for decision in planner.on("decision")] == ["a"]
    assert not machine.on("assignments/m2")
    machine.send("report/m1", {"event": "exploded"})
    machine.expect("out/error", topic="taktd/oven/in/report/m1")
    planner.send("report/m2", {"event": "down"})
    planner.expect("assignments/m2", state="down")
    monkeypatch.setenv("TAKTD_BROKER__USERNAME", "planner")
    assert daemon.run("status").stdout.startswith("online")
    assert PASSWORD not in daemon.log + daemon.get("/metrics")[1]


@pytest.mark.parametrize("protocol", ["3.1.1", "5"])
@pytest.mark.parametrize(
    ("user", "password", "words"),
    [("taktd", "wrong secret", "refused the login"), ("planner", PASSWORD, "refused the topic")],
)
def test_a_refused_login_or_topic_is_named(rig, protocol, user, password, words):
    start_shipped_broker(rig)
    daemon = rig.daemon(broker={"username": user, "password": password, "protocol": protocol})
    daemon.start().logs(words)
    assert daemon.get("/readyz")[0] == 503
    assert password not in daemon.log


def test_tls_with_client_certificates(rig):
    authority, stranger, folder = trustme.CA(), trustme.CA(), rig.folder
    authority.cert_pem.write_to_path(folder / "ca.pem")
    stranger.cert_pem.write_to_path(folder / "stranger.pem")
    for name, identity in [("broker", "127.0.0.1"), ("client", "taktd.example")]:
        issued = authority.issue_cert(identity)
        issued.cert_chain_pems[0].write_to_path(folder / f"{name}.pem")
        issued.private_key_pem.write_to_path(folder / f"{name}.key")
    (folder / "password").write_text(f"{PASSWORD}\n")
    files = f"cafile {folder}/ca.pem\ncertfile {folder}/broker.pem\nkeyfile {folder}/broker.key"
    start_shipped_broker(rig, f"{files}\nrequire_certificate true")

    url = f"mqtts://127.0.0.1:{rig.broker.port}"
    login = {
        "url": url,
        "username": "taktd",
        "password_file": "../password",
        "ca_file": "../ca.pem",
    }
    good = login | {"cert_file": "../client.pem", "key_file": "../client.key"}
    for name, broker, words in [
        ("untrusted", good | {"ca_file": "../stranger.pem"}, "broker's certificate was refused"),
        (
            "misnamed",
            good | {"url": url.replace("127.0.0.1", "localhost")},
            "certificate was refused",
        ),
        ("anonymous", login, "refused our client certificate"),
    ]:
        result = rig.daemon(name, broker=broker).run("check")
        assert (result.returncode, words in result.stdout) == (1, True), result.stdout

    rig.daemon(broker=good).start().ready()
    context = ssl.create_default_context(cafile=folder / "ca.pem")
    context.load_cert_chain(folder / "client.pem", folder / "client.key")
    peer = rig.peer(login=("planner", PASSWORD), tls=context)
    assert (
        peer.ask("submit", {"id": "a", "deadline": "+1h", "data": "x" * 10**5})["status"]
        == "promised"
    )


def test_the_systemd_unit_is_valid(tmp_path):
    unit = tmp_path / "taktd.service"
    text = (DEPLOY / unit.name).read_text()
    unit.write_text(text.replace("/opt/taktd/bin/taktd", require("true")))
    command = [require("systemd-analyze"), "verify", unit]
    result = subprocess.run(command, capture_output=True, text=True)
    assert (result.returncode, unit.name in result.stderr) == (0, False), result.stderr
