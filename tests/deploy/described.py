"""The containers that the Dockerfile, the Compose file and the manifests describe."""

import json
import re
import shlex
import shutil
from dataclasses import dataclass, field
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"


@dataclass(frozen=True)
class Page:
    """A probe that fetches a page."""

    port: int
    path: str


@dataclass
class Container:
    name: str
    image: str
    command: list[str]
    environment: dict[str, str]
    ports: list[int]
    mounts: dict[str, Path | None]  # by path inside; None is an empty volume
    ready: list[str] | Page
    alive: Page | None = None
    replicas: int = 1
    # The HOST:PORT names that lead to each of its ports. Callers come in by the host "api".
    names: dict[str, int] = field(default_factory=dict)


def require(*programs):
    if missing := [name for name in programs if not shutil.which(name)]:
        pytest.skip(f"needs {' and '.join(missing)}")


def load(path):
    return yaml.safe_load(path.read_text())


def instructions(keyword):
    """The arguments of each of the Dockerfile's instructions of one kind."""
    text = (ROOT / "Dockerfile").read_text().replace("\\\n", " ")
    return re.findall(rf"^{keyword} (.*)", text, re.MULTILINE)


def image_environment():
    words = (word for line in instructions("ENV") for word in shlex.split(line))
    return {name: value for name, value in map(_setting, words) if name != "PATH"}


def alerts():
    """Each alert's expression, by name."""
    groups = load(DEPLOY / "prometheus/alerts.yml")["groups"]
    return {rule["alert"]: rule["expr"] for group in groups for rule in group["rules"]}


def compose_containers(variables):
    """As with these variables in .env."""
    text = (ROOT / "docker-compose.yml").read_text()
    text = re.sub(r"\$\{(\w+):\?[^}]*\}", lambda found: variables[found[1]], text)
    return [_from_compose(*each) for each in yaml.safe_load(text)["services"].items()]


def _from_compose(name, service):
    published = [port.split(":")[1:] for port in service.get("ports", [])]
    ports = [*map(int, service.get("expose", [])), *(int(inside) for _, inside in published)]
    mounts = dict.fromkeys(service["tmpfs"])
    for source, target, *_ in (volume.split(":") for volume in service.get("volumes", [])):
        mounts[target] = ROOT / source if source.startswith(".") else None
    form, *check = service["healthcheck"]["test"]
    assert form == "CMD"
    image = "chargeyard" if "build" in service else service["image"]
    command = _entrypoint(image) + service.get("command", [])
    container = Container(
        name, image, command, service.get("environment", {}), ports, mounts, check
    )
    container.replicas = service.get("deploy", {}).get("replicas", 1)
    container.names = {f"{name}:{port}": port for port in ports}
    container.names |= {f"api:{outside}": int(inside) for outside, inside in published}
    return container


def manifests():
    """Every object that `kubectl apply -k deploy` reads from a file."""
    files = load(DEPLOY / "kustomization.yaml")["resources"]
    return [each for name in files for each in yaml.safe_load_all((DEPLOY / name).read_text())]


def pod_templates():
    return [each["spec"]["template"] for each in manifests() if "template" in each["spec"]]


def kubernetes_containers(secrets):
    """One of each workload. `secrets` has, by name, a secret's texts or files by key."""
    maps = {
        each["name"]: dict(map(_setting, each.get("literals", [])))
        | {Path(file).name: DEPLOY / file for file in each.get("files", [])}
        for each in load(DEPLOY / "kustomization.yaml")["configMapGenerator"]
    }
    return [_from_pod(template, maps, secrets) for template in pod_templates()]


def _from_pod(template, maps, secrets):
    (spec,) = template["spec"]["containers"]
    variables = _variables(spec, maps, secrets)
    words = spec.get("command", _entrypoint(spec["image"])) + spec.get("args", [])
    ports = {port["name"]: port["containerPort"] for port in spec["ports"]}
    return Container(
        spec["name"],
        spec["image"],
        [re.sub(r"\$\((\w+)\)", lambda found: variables[found[1]], word) for word in words],
        variables,
        list(ports.values()),
        _mounts(spec, template["spec"]["volumes"], maps, secrets),
        ready=_probe(spec["readinessProbe"], ports),
        alive=_probe(spec["livenessProbe"], ports) if "livenessProbe" in spec else None,
        names=_service_names(template["metadata"]["labels"], ports),
    )


def _variables(spec, maps, secrets):
    variables = {}
    for source in spec.get("envFrom", []):
        variables |= maps[source["configMapRef"]["name"]]
    for each in spec.get("env", []):
        secret = each.get("valueFrom", {}).get("secretKeyRef")
        variables[each["name"]] = (
            secrets[secret["name"]][secret["key"]] if secret else each["value"]
        )
    return variables


def _mounts(spec, volumes, maps, secrets):
    by_name, mounts = {volume["name"]: volume for volume in volumes}, {}
    for mount in spec["volumeMounts"]:
        match by_name.get(mount["name"]):
            case {"configMap": {"name": name}}:
                mounts |= {f"{mount['mountPath']}/{k}": file for k, file in maps[name].items()}
            case {"secret": {"secretName": name}}:
                mounts |= {f"{mount['mountPath']}/{k}": file for k, file in secrets[name].items()}
            case _:
                mounts[mount["mountPath"]] = None
    return mounts


def _service_names(labels, ports):
    return {
        f"{each['metadata']['name']}:{port['port']}": ports[port["targetPort"]]
        for each in manifests()
        if each["kind"] == "Service" and each["spec"]["selector"].items() <= labels.items()
        for port in each["spec"]["ports"]
        if port["targetPort"] in ports
    }


def _probe(probe, ports):
    if "exec" in probe:
        return probe["exec"]["command"]
    return Page(ports[probe["httpGet"]["port"]], probe["httpGet"]["path"])


def _entrypoint(image):
    if image == "chargeyard":
        return json.loads(*instructions("ENTRYPOINT"))
    return ["prometheus"] if image.startswith("prom/prometheus:") else []


def _setting(text):
    return text.split("=", 1)
