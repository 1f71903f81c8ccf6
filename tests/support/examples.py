"""The examples of config/ as running daemons, and messages in the shapes that they take."""

import json
import os
import time
from pathlib import Path

from typer.testing import CliRunner

from support.processes import Daemon, eventually
from support.web import WRITE
from taktd.commands.main import app

ROOT = Path(__file__).parents[2]
ODOO_HOOK = "/hooks/odoo?token=" + WRITE.replace("+", "%2B")


def example(name):
    return (ROOT / "config" / f"{name}.toml").read_text()


def now():
    return round(time.time() * 1000)


def invoke(*arguments, **options):
    return CliRunner().invoke(app, list(map(str, arguments)), **options)


def odoo_order(name, **fields):
    record = {"_model": "mrp.production", "_id": 17, "_action": "To taktd(#3)", "id": 17}
    record |= {"name": name, "state": "confirmed", "product_id": 42, "product_qty": 100.0}
    return record | {"date_deadline": False, "priority": "0"} | fields


def kepware_tags(device, at=None, quality=True, **tags):
    at = at or now()
    values = [{"id": f"Plant.{device}.{t}", "v": v, "q": quality, "t": at} for t, v in tags.items()]
    return {"timestamp": now(), "values": values}


class Plant:
    """A broker, a peer, and a daemon on a configuration's unchanged text."""

    def __init__(self, rig, text, broker="allow_anonymous true"):
        port = rig.start_broker("mosquitto", broker).port
        self.peer, self.daemon = rig.peer(), Daemon(rig.folder / "daemon", port)
        rig.callback(self.daemon.kill)
        self.daemon.config.write_text(text)
        self.daemon.config.with_name("write.token").write_text(WRITE + "\n")
        self.environment = os.environ | {
            "TAKTD_BROKER__URL": f"mqtt://127.0.0.1:{port}",
            "TAKTD_HTTP__LISTEN": self.daemon.http,
        }
        self.start()

    def start(self):
        self.daemon.start(env=self.environment).ready()

    def publish(self, topic, payload, retain=False):
        raw = payload if isinstance(payload, bytes) else json.dumps(payload)
        self.peer.client.publish(topic, raw, 1, retain).wait_for_publish()

    def get(self, order):
        """Its answer also shows that all which was published before has been decided."""
        return self.peer.ask("get", {"id": order})

    def shows(self, machine, running=None, **wanted):
        """Wait until the machine's newest list has these fields and this order under way."""

        def found():
            for newest in self.peer.on(f"assignments/{machine}")[-1:]:
                started = next((t["id"] for t in newest["tasks"] if t.get("started")), None)
                return started == running and wanted.items() <= newest.items()
            return False

        eventually(found, f"{running} and {wanted} on {machine}'s list")

    def command(self, *arguments):
        result = invoke(*arguments, "--config", self.daemon.config)
        assert result.exit_code == 0, result.output
        return result.stdout

    def reports(self):
        """Return all that the line was told of its machines, as `event task`."""
        entries = map(json.loads, self.command("export", "--out", "-").splitlines())
        reports = [entry["payload"] for entry in entries if "/in/report/" in entry["topic"]]
        return [f"{report['event']} {report.get('task', '')}".strip() for report in reports]
