"""Real processes on a real Mosquitto, killed and frozen under load."""

import itertools
import json
import resource
import signal
import subprocess
import threading
from contextlib import contextmanager

import pytest

from tests.faults.cluster import FINAL, Cluster, Device
from tests.support import Mosquitto, epos_fog, wait_until


@contextmanager
def steady_load(device, nodes):
    stop = threading.Event()

    def send():
        for number in itertools.count():
            if stop.wait(0.05):
                return
            deadline_ms = 60_000 if number % 3 else 10
            device.request(nodes[number % len(nodes)], f"r{number}", duration_s=1, deadline_ms=deadline_ms)

    sender = threading.Thread(target=send)
    sender.start()
    try:
        yield
    finally:
        stop.set()
        sender.join()


def wait_for_round(cluster, root, members):
    known = len(cluster.events(root, "round_ended"))

    def agreed():
        ended = cluster.events(root, "round_ended")[known:]
        return any(e["outcome"] == "agreed" and e["members"] == members and e["iterations"] for e in ended)

    wait_until(agreed, f"a round of {members} under node {root}")


def test_every_accepted_request_ends_once_whatever_fails(tmp_path, mosquitto):
    with Cluster(tmp_path, mosquitto, 5, "--interval", 0.5) as cluster, Device(mosquitto.port) as device:
        with steady_load(device, cluster.names):
            wait_for_round(cluster, "4", 5)

            cluster.kill("4")  # the root
            wait_for_round(cluster, "3", 4)
            cluster.start("4")
            wait_for_round(cluster, "4", 5)

            device.request("1", "long", cpu=5, duration_s=8, deadline_ms=10)  # only the cloud can hold it
            device.wait_for("long", "placed", host="0", attempt=1)
            cluster.kill("0")  # a busy host
            wait_until(lambda: any(e["id"] == "long" for e in cluster.events("1", "interrupted")))
            cluster.start("0")
            device.wait_for("long", "placed", attempt=2)

            for frozen, root in (("3", "4"), ("4", "3")):  # an inner agent, and the root
                cluster.processes[frozen].send_signal(signal.SIGSTOP)
                wait_for_round(cluster, root, 4)
                cluster.processes[frozen].send_signal(signal.SIGCONT)
                wait_for_round(cluster, "4", 5)

            mosquitto.kill()
            wait_until(lambda: cluster.events("4", "connection")[-1]["state"] == "disconnected")
            mosquitto.start()
            wait_for_round(cluster, "4", 5)
        device.wait_for_all()

        assert len(device.replies) > 50
        for replies in device.replies.values():
            assert len({json.dumps(reply) for reply in replies if reply["state"] in FINAL}) == 1
        assert device.states("long")[-1] == "done"
        for name in cluster.names:
            assert cluster.processes[name].poll() is None
            assert max(e["cpu"] for e in cluster.events(name, "load")) <= (95 if name == "0" else 0.95) + 1e-9

    report = epos_fog("report", *tmp_path.glob("*.jsonl"), "--out", tmp_path / "report")
    assert report.returncode == 0, report.stderr


def test_an_origin_comes_back_and_tells_the_end_unasked(tmp_path, mosquitto):
    with Cluster(tmp_path, mosquitto, 2) as cluster, Device(mosquitto.port, repeat_s=1000) as device:
        device.request("1", "a", cpu=5, duration_s=2, deadline_ms=10)
        device.wait_for("a", "placed")
        cluster.kill("1")
        cluster.start("1")
        assert device.wait_for("a", *FINAL) == {"id": "a", "state": "done", "host": "0"}


def test_agents_wait_for_a_broker_and_outlive_one_that_keeps_its_state(tmp_path):
    broker = Mosquitto(tmp_path, f"{Mosquitto.TUNED}persistence true\npersistence_location {tmp_path}/")
    cluster = Cluster(tmp_path, broker, 3, "--interval", 0.2)
    try:
        cluster.start(*cluster.names)
        wait_until(lambda: all(cluster.events(name, "connection") for name in cluster.names))
        with broker:
            cluster.wait_until_joined(*cluster.names)
            broker.process.terminate()
            broker.process.wait()
            cluster.kill("2")  # the root, whose death the stored state may not know of
            broker.start()
            with Device(broker.port) as device:
                device.request("1", "a")
                assert device.wait_for("a", *FINAL)["state"] == "done"
    finally:
        cluster.__exit__()


@pytest.mark.parametrize(
    ("state", "cause"), [("state1", "in use by another agent"), ("other", "already runs")]
)
def test_a_second_agent_is_turned_away_and_the_first_goes_on(tmp_path, mosquitto, state, cause):
    with Cluster(tmp_path, mosquitto, 2) as cluster, Device(mosquitto.port) as device:
        second = subprocess.run(cluster.command("1", state), capture_output=True, text=True, timeout=60)
        assert second.returncode == 1
        assert cause in second.stderr
        device.request("1", "a")
        assert device.wait_for("a", *FINAL)["state"] == "done"
        assert "down" not in [event["state"] for event in cluster.events("0", "peer")]


def test_a_full_disk_stops_the_agent_and_no_accepted_is_false(tmp_path, mosquitto):
    cluster = Cluster(tmp_path, mosquitto, 2)
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    options["preexec_fn"] = lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (400_000, 400_000))
    with (
        subprocess.Popen(cluster.command("1"), **options) as agent,
        Device(mosquitto.port, repeat_s=1000) as device,
    ):
        numbers = itertools.count()

        def stopped():
            number = next(numbers) if device.replies else "first"  # so that the first commit is a small one
            device.request("1", f"r{number}", cpu=0, memory=0, duration_s=1, payload="x" * 5000)
            return agent.poll()

        try:
            assert wait_until(stopped) == 1
        finally:
            agent.kill()
        assert "is the disk full?" in agent.stderr.read()
        accepted = list(device.replies)
        assert accepted
        with cluster:  # with room again, it ends them all, and the device repeats nothing
            assert all(device.wait_for(id, "done") for id in accepted)
