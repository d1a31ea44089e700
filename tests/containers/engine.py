"""Docker and Compose, as the container tests drive them."""

import json
import os
import secrets
import shutil
import subprocess
from contextlib import contextmanager
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from tests.support import free_port, need


def run(*command, check=True, **options):
    ran = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False, **options)
    assert not (check and ran.returncode), f"{command} failed:\n{ran.stdout[-3000:]}\n{ran.stderr[-3000:]}"
    return ran


def succeeds(*command):
    return bool(shutil.which(command[0])) and run(*command, check=False).returncode == 0


@cache
def base_image(kind, public):
    """The stand-in that .ci/images made, or else the public image."""
    need(succeeds("docker", "info"), "Docker")
    for image in (f"epos-fog-ci/{kind}", public):
        if succeeds("docker", "image", "inspect", image):
            return image
    need(succeeds("docker", "pull", public), f"the image {public}: a registry, or else run .ci/images")
    return public


def mosquitto_image():
    return base_image("mosquitto", "eclipse-mosquitto:2.0")


@cache
def compose_programs():
    """Of Docker's plugin, the compose-go package and version 1, those that are installed."""
    package = find_spec("compose")
    packaged = [[str(Path(package.origin).with_name("docker-compose"))]] if package else []
    candidates = [["docker", "compose"], *packaged, [shutil.which("docker-compose", path=os.defpath) or "-"]]
    found = [program for program in candidates if succeeds(*program, "version")]
    need(found, "Docker Compose")
    return found


class Project:
    def __init__(self, folder, program, files, settings):
        self.name, self.port = f"epos-fog-test-{secrets.token_hex(4)}", free_port()
        self.url, self.image = f"mqtt://127.0.0.1:{self.port}", f"{self.name}:local"
        self._command = [*program, "--project-name", self.name]
        for file in ("compose.yaml", *files):
            self._command += ["--file", folder / file]
        self._environment = {name: value for name, value in os.environ.items() if "EPOS_FOG" not in name} | {
            "EPOS_FOG_PYTHON_IMAGE": base_image("python", "python:3.11-slim"),
            "EPOS_FOG_MOSQUITTO_IMAGE": mosquitto_image(),
            "EPOS_FOG_IMAGE": self.image,
            "EPOS_FOG_PORT": str(self.port),
            **settings,
        }
        if not succeeds("docker", "buildx", "version"):
            self._environment["DOCKER_BUILDKIT"] = "0"  # so that all versions of Compose share one cache

    def __call__(self, *arguments, input="", **options):
        return run(*self._command, *arguments, env=self._environment, input=input, **options)

    def container(self, service):
        labels = {"project": self.name, "service": service, "oneoff": "False"}
        filters = (f"--filter=label=com.docker.compose.{name}={value}" for name, value in labels.items())
        return run("docker", "ps", "--all", "--quiet", *filters).stdout.strip()

    def inspect(self, service):
        return json.loads(run("docker", "inspect", self.container(service)).stdout)[0]

    def accounts(self, *arguments, **options):
        return run("docker", "exec", self.container("broker"), "accounts", *arguments, **options)

    def login(self, user):
        return user, self.accounts("password", user).stdout.strip()

    def events(self):
        lines = self("logs", "--no-color").stdout.splitlines()
        return [json.loads(line[line.index("{") :]) for line in lines if '{"event"' in line]


@contextmanager
def project(folder, program, files=(), **settings):
    """Removes all that it made, but for the image's layers, which the next build uses."""
    compose = Project(folder, program, files, settings)
    try:
        yield compose
    finally:
        print(compose("logs", "--no-color", "--tail", 20).stdout)  # pytest shows this after a failure
        compose("down", "--volumes", "--timeout", 1)
        run("docker", "image", "rm", "--no-prune", compose.image, check=False)
