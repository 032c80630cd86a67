"""Containers' commands, settings and health checks, run as plain processes.

Only what a container engine would provide is put in: every address becomes a free port on
loopback, every mounted path a temporary one, and Prometheus gets its targets without DNS.
"""

import json
import os
import re
import shutil
import subprocess
import sys
from contextlib import ExitStack, closing, contextmanager
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from urllib.parse import urlencode

import yaml

from chargeyard.client import Client
from tests.deploy.described import DEPLOY, Page, image_environment
from tests.support.stack import FOR_TESTS, environment, free_ports
from tests.support.waiting import eventually

_LOOPBACK = "127.0.0.1"
# The checkout's kernels stand in for the image's, which take minutes to compile.
_OWN_KERNELS = {"NUMBA_CACHE_LOCATOR_CLASSES": "InTreeCacheLocator"}


class Process:
    """One replica of a container. `ports` gives the real port for each of the container's."""

    def __init__(self, container, folder, ports, resolve):
        self.container, self.ports = container, ports
        self._folder, self._resolve = folder, resolve
        self._mounts, self._variables = dict(container.mounts), dict(container.environment)
        if container.image == "chargeyard":
            self._mounts["/opt/chargeyard/entrypoint.sh"] = DEPLOY / "entrypoint.sh"
            self._mounts["/opt/chargeyard/kernels"] = None
            self._variables = image_environment() | _OWN_KERNELS | self._variables
            del self._variables["NUMBA_CPU_NAME"]

    def mount(self):
        for path, source in self._mounts.items():
            target = Path(f"{self._folder}{path}")
            (target.parent if source else target).mkdir(parents=True, exist_ok=True)
            if source:
                (shutil.copytree if source.is_dir() else shutil.copy)(source, target)
        for file in self._folder.rglob("redis.conf"):
            file.write_text(self._local(file.read_text()))
        for file in self._folder.rglob("prometheus.yml"):
            file.write_text(yaml.safe_dump(self._scraping(yaml.safe_load(file.read_text()))))

    def start(self):
        with (self._folder / "log").open("a") as log:
            call = self._call(self.container.command)
            self._process = subprocess.Popen(**call, stdout=log, stderr=log)

    def kill(self):
        self._process.kill()
        self._process.wait()

    def stop(self):
        """Send SIGTERM, and give the exit status."""
        self._process.terminate()
        return self._process.wait()

    def run(self, *command):
        """The output of a command, as under `docker compose exec`."""
        return subprocess.check_output(**self._call(command), text=True).strip()

    def passes(self, probe):
        assert self._process.poll() is None, (self._folder / "log").read_text()
        if isinstance(probe, Page):
            return _get(self.ports[probe.port], probe.path)[0] == 200
        return subprocess.run(**self._call(probe), capture_output=True).returncode == 0

    def ready(self):
        return self.passes(self.container.ready)

    def _call(self, command):
        plain = {k: v for k, v in environment(**FOR_TESTS).items() if "proxy" not in k.lower()}
        plain["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{plain['PATH']}"
        own = {name: self._local(value) for name, value in self._variables.items()}
        return {"args": list(map(self._local, command)), "env": plain | own, "cwd": self._folder}

    def _local(self, text):
        """The text with this process's own paths and addresses."""

        def replaced(found):
            if found["path"]:
                return f"{self._folder}{found[0]}"
            if found["name"]:
                (address,) = self._resolve(found[0])
                return address
            return str(self.ports[int(found[0])])

        paths = "|".join(map(re.escape, self._mounts))
        ports = "|".join(map(str, self.ports))
        pattern = rf"(?<![\w/])(?P<path>{paths})|(?P<name>[a-z][\w.-]*:\d+)|\b({ports})\b"
        return re.sub(pattern, replaced, text).replace("0.0.0.0", _LOOPBACK)

    def _scraping(self, config):
        config["global"] |= {"scrape_interval": "1s", "evaluation_interval": "1s"}
        for job in config["scrape_configs"]:
            (found,) = job.pop("dns_sd_configs")
            (name,) = found["names"]
            job["static_configs"] = [{"targets": self._resolve(f"{name}:{found['port']}")}]
        return config


class Deployment:
    """Every container but Grafana, of which Debian has no package."""

    def __init__(self, containers, folder):
        replicas = [c for c in containers if c.name != "grafana" for _ in range(c.replicas)]
        # In order, so that the services' ports stay consecutive.
        wanted = sorted((port, n) for n, each in enumerate(replicas) for port in each.ports)
        given = {each: real for real, each in enumerate(wanted, free_ports(len(wanted)))}
        self.processes = [
            Process(each, folder / f"{n}", {p: given[p, n] for p in each.ports}, self.addresses)
            for n, each in enumerate(replicas)
        ]
        self.roles = [each for each in self.processes if each.container.image == "chargeyard"]

    def __getitem__(self, name):
        return next(each for each in self.processes if each.container.name == name)

    def addresses(self, name):
        """Where a HOST:PORT of the deployment's network leads."""
        found = [each for each in self.processes if name in each.container.names]
        assert found, f"nothing answers to {name}"
        return [f"{_LOOPBACK}:{each.ports[each.container.names[name]]}" for each in found]

    def client(self, **options):
        ((intake,), (planner,), (dispatch,)) = (self.addresses(f"api:5005{n}") for n in "123")
        return Client(intake, planner=planner, dispatch=dispatch, timeout_seconds=120, **options)

    def new_token(self, name, *flags):
        return self["intake"].run("chargeyard", "tokens", "create", name, "--write", *flags)

    def query(self, expression):
        """Prometheus's answer, as pairs of labels and value."""
        (port,) = self["prometheus"].ports.values()
        status, text = _get(port, f"/api/v1/query?{urlencode({'query': expression})}")
        assert status == 200, text
        return [
            (row["metric"], float(row["value"][1])) for row in json.loads(text)["data"]["result"]
        ]

    def wait_until_ready(self):
        for each in self.processes:
            eventually(each.ready)

    @contextmanager
    def store_killed(self):
        self["redis"].kill()
        try:
            yield
        finally:
            self["redis"].start()
            self.wait_until_ready()


@contextmanager
def deployed(containers, folder):
    """The deployment once every health check passes. All start at once, as under Kubernetes."""
    deployment = Deployment(containers, folder)
    with ExitStack() as started:
        for each in deployment.processes:
            each.mount()
            each.start()
            started.callback(each.kill)
        deployment.wait_until_ready()
        yield deployment


def _get(port, path):
    try:
        with closing(HTTPConnection(_LOOPBACK, port)) as connection:
            connection.request("GET", path)
            answer = connection.getresponse()
            return answer.status, answer.read().decode()
    except (OSError, HTTPException) as error:
        return None, str(error)
