"""With configuration alone: from an ERP's hook to a gateway's last tag, through any `kill -9`."""

import json
import random
import threading
from collections import defaultdict
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from http.client import HTTPException

import pytest

from support.examples import ODOO_HOOK, Plant, example, kepware_tags, now, odoo_order
from support.processes import eventually
from support.web import post

DAY = datetime.now(UTC).date() + timedelta(days=30)
ORDER = "WH/MO/00017"


def configuration():
    """Kepware's example with Odoo's input, and a hold-off that a test can wait for."""
    odoo = example("odoo")
    http, hook = odoo[odoo.index("[http]") : odoo.index("[lines")], odoo[odoo.index("[[inputs]]") :]
    return example("kepware").replace('hold_off = "2m"', 'hold_off = "1s"') + http + hook


class Story:
    """Each step sends something, and then has something to wait for. A kill may come between."""

    def __init__(self, rig, retain):
        self.plant, self.retain = Plant(rig, configuration()), retain
        self.record = self.answer = None
        self.answers, self.kills, self.sent_again, self.stopped_at = [], 0, 0, 0
        shows, tags = self.plant.shows, self.tags
        self.steps = {
            "order": (lambda: self.save(15, 100), lambda: self.is_promised(15, 100)),
            "change": (lambda: self.save(12, 200), lambda: self.is_promised(12, 200)),
            "number": (lambda: tags(Order=ORDER), self.is_next),
            "start": (lambda: tags(State=1), self.runs),
            "short stop": (self.stop_briefly, None),
            "its end": (lambda: tags(at=self.stopped_at + 100, State=1), self.runs),
            "fault": (lambda: tags(State=101), lambda: shows("oven-1", state="down")),
            "repair": (lambda: tags(State=1), self.runs),
            "finish": (lambda: tags(State=2), self.is_half_done),
            "number 2": (lambda: tags("Oven2", Order=ORDER), self.is_half_done),
            "start 2": (lambda: tags("Oven2", State=1), lambda: self.runs("oven-2")),
            "finish 2": (lambda: tags("Oven2", State=2), self.is_done),
        }

    def save(self, hour, pieces):
        record = odoo_order(ORDER, date_deadline=f"{DAY} {hour}:00:00", product_qty=float(pieces))
        self.answer = None
        with suppress(OSError, HTTPException):
            self.answer = post(self.plant.daemon, ODOO_HOOK, record, token=None).answer

    def is_promised(self, hour, pieces):
        """Only a post that got no answer is sent again."""
        if not self.answer:
            self.sent_again += 1
            self.save(hour, pieces)
        self.answers.append(self.answer)
        wanted = {"status": "promised", "deadline": f"{DAY}T{hour}:00:00.000Z", "quantity": pieces}
        for decision in self.answer, self.plant.get(ORDER):
            assert wanted.items() <= decision.items()

    def is_next(self):
        for machine in "oven-1", "oven-2":
            self.plant.peer.expect(f"out/next/{machine}", id=ORDER)

    def tags(self, device="Oven1", **tags):
        self.plant.publish("iotgateway", kepware_tags(device, **tags), self.retain)

    def stop_briefly(self):
        self.stopped_at = now()
        self.tags(at=self.stopped_at, State=100)

    def runs(self, machine="oven-1"):
        self.plant.get(ORDER)
        self.plant.shows(machine, running=ORDER, state="up")

    def is_half_done(self):
        assert self.plant.get(ORDER)["parts_done"] == 1

    def is_done(self):
        self.plant.peer.expect("decision", id=ORDER, status="done")

    def tell(self, after=(), within=()):
        """Kill after these steps, and within others, so many seconds from their beginning."""
        for name, (send, wait) in self.steps.items():
            killer = threading.Timer(within[name], self.kill) if name in within else None
            if killer:
                killer.start()
            send()
            if killer:
                killer.join()
            if wait:
                self.revive()
                wait()
            if name in after:
                self.plant.get(ORDER)
                self.kill()
                # A short stop has nothing to wait for, and ends while the daemon is away.
                if wait:
                    self.revive()
                    wait()
        self.check()

    def revive(self):
        if self.plant.daemon.process.poll() is not None:
            self.plant.start()

    def kill(self):
        self.kills += self.plant.daemon.process.poll() is None
        self.plant.daemon.kill()

    def check(self):
        plant, started, finished = self.plant, f"started {ORDER}", f"finished {ORDER}"
        assert plant.get(ORDER)["status"] == "done"
        assert plant.reports() == [started, "down", "up", started, finished, started, finished]
        eventually(lambda: plant.peer.on("summary")[-1]["counts"]["done"] == 1, "the summary")
        assert sum(plant.peer.on("summary")[-1]["counts"].values()) == 1
        eventually(lambda: plant.peer.on("out/next/oven-2")[-1]["id"] == "", "no next")
        assert not plant.peer.on("error")

        heard = [one for one in plant.peer.on("decision") if one["cause"] != "get"]
        assert all(answer in heard for answer in self.answers)
        by_seq = defaultdict(set)
        for decision in heard:
            if not decision.get("duplicate"):
                by_seq[decision["seq"]].add(json.dumps(decision))
        decided = [json.loads(text) for seq in sorted(by_seq) for text in by_seq[seq]]
        assert [one["cause"] for one in decided] == ["submit", "amend", "finished"]
        print(f"{self.kills} kills, {self.sent_again} posts sent again, {len(heard)} decisions")


def test_an_order_goes_from_a_hook_to_its_end_through_kills(rig):
    Story(rig, retain=True).tell(after=["change", "number", "short stop"], within={"fault": 0.2})


@pytest.mark.soak
@pytest.mark.parametrize("retain", [False, True])
def test_a_kill_after_every_step(rig, retain):
    story = Story(rig, retain)
    story.tell(after=story.steps)
    assert story.kills == len(story.steps)


@pytest.mark.soak
@pytest.mark.parametrize("seed", range(6))
def test_a_kill_at_a_random_moment_within_every_step(rig, seed):
    """A step takes some milliseconds, and the fault's hold-off runs out after a second."""
    rng, story = random.Random(seed), Story(rig, retain=bool(seed % 2))
    within = {name: rng.uniform(0, 0.008) for name in story.steps}
    story.tell(within=within | {"fault": rng.uniform(*rng.choice([(0, 1), (0.995, 1.01)]))})
