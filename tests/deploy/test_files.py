"""What can be known of the deployment's files without starting it."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib

import kubernetes_validate
import pytest

from chargeyard.runtime.server import check_exposure
from chargeyard.runtime.settings import Settings, variable
from tests.deploy import described
from tests.deploy.described import DEPLOY, ROOT, instructions, load, require

KERNEL = """
from numba.core.registry import cpu_target
from chargeyard.solvers.toolkit.jit import kernel

@kernel
def double(x):
    return 2 * x

double(1)
hits = sum(double._outer.stats.cache_hits.values())
print(hits, cpu_target.target_context.codegen().magic_tuple()[1:])
"""
PASSWORDS = {"REDIS_PASSWORD": "a", "GRAFANA_PASSWORD": "b"}
SECRETS = {"passwords": {"redis": "a", "grafana": "b"}, "tls": {}}

both = pytest.mark.parametrize(
    "containers",
    [described.compose_containers(PASSWORDS), described.kubernetes_containers(SECRETS)],
    ids=["compose", "kubernetes"],
)


def succeeds(*command):
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_compose_file_fits_its_schema():
    schema = "--builtin-schema=vendor.compose-spec"
    succeeds(sys.executable, "-m", "check_jsonschema", schema, ROOT / "docker-compose.yml")


def test_every_manifest_is_applied_and_fits_its_schema():
    listed = {DEPLOY / name for name in load(DEPLOY / "kustomization.yaml")["resources"]}
    assert listed == set((DEPLOY / "kubernetes").iterdir())
    for manifest in described.manifests():
        kubernetes_validate.validate(manifest, "1.32", strict=True)


def test_no_container_is_root_or_can_change_its_own_files():
    assert int(instructions("USER")[-1].partition(":")[0]) > 0
    assert all(each["read_only"] for each in load(ROOT / "docker-compose.yml")["services"].values())
    for pod in (template["spec"] for template in described.pod_templates()):
        assert pod["securityContext"]["runAsNonRoot"]
        assert all(each["securityContext"]["readOnlyRootFilesystem"] for each in pod["containers"])


def test_compose_publishes_only_on_loopback_and_holds_no_password():
    for service in load(ROOT / "docker-compose.yml")["services"].values():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
        for name, value in service.get("environment", {}).items():
            assert not re.search("PASSWORD|AUTH", name) or re.fullmatch(r"\$\{\w+:\?.*\}", value)


@both
def test_each_setting_exists_and_the_services_may_listen_as_told(containers):
    # The running tests listen on loopback, where this rule does not apply.
    names = {variable(name): name for name in Settings.model_fields}
    for container in (each for each in containers if each.image == "chargeyard"):
        given = {names[name]: value for name, value in container.environment.items()}
        check_exposure(Settings(**{k: v for k, v in given.items() if not k.startswith("tls")}))
        listens = given["metrics_host"], given.get("host") if "port" in given else "0.0.0.0"
        assert listens == ("0.0.0.0", "0.0.0.0")


@both
def test_grafana_is_given_its_dashboard_and_the_way_to_prometheus(containers):
    by_name = {each.name: each for each in containers}
    mounts = by_name["grafana"].mounts
    (source,) = load(mounts["/etc/grafana/provisioning/datasources/datasource.yml"])["datasources"]
    (provider,) = load(mounts["/etc/grafana/provisioning/dashboards/provider.yml"])["providers"]
    dashboard = json.loads(mounts[f"{provider['options']['path']}/chargeyard.json"].read_text())
    assert source["url"].removeprefix("http://") in by_name["prometheus"].names
    used = {panel["datasource"]["uid"] for panel in dashboard["panels"] if "targets" in panel}
    assert used == {source["uid"]}


def test_the_image_is_given_all_that_the_package_is_built_from():
    copies = (line.split()[:-1] for line in instructions("COPY") if "--from" not in line)
    copied = {source for sources in copies for source in sources}
    assert copied == set(re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE))
    assert all((ROOT / source).exists() for source in copied)
    config = tomllib.loads((ROOT / "pyproject.toml").read_text())
    packages = config["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    assert {config["project"]["readme"], *(path.split("/")[0] for path in packages)} <= copied


def test_kernels_from_the_build_fit_any_processor_and_are_not_compiled_again(tmp_path):
    (script := tmp_path / "script.py").write_text(KERNEL)
    entrypoint = shutil.copy(DEPLOY / "entrypoint.sh", tmp_path)

    def output(cache, *before):
        variables = os.environ | described.image_environment() | {"NUMBA_CACHE_DIR": str(cache)}
        return subprocess.check_output([*before, sys.executable, script], env=variables, text=True)

    assert output(tmp_path / "kernels") == "0 ('generic', '')\n"
    assert output(tmp_path / "tmp" / "copy", "sh", entrypoint) == "1 ('generic', '')\n"


def test_prometheus_accepts_its_configuration_and_the_alerts_pass_their_tests():
    require("promtool")
    succeeds("promtool", "check", "config", DEPLOY / "prometheus/prometheus.yml")
    succeeds("promtool", "test", "rules", DEPLOY / "prometheus/alerts.test.yml")


def test_every_alert_is_tested_both_ways_and_documented():
    alerts = set(described.alerts())
    cases = load(DEPLOY / "prometheus/alerts.test.yml")["tests"]
    checks = [check for case in cases for check in case["alert_rule_test"]]
    assert {check["alertname"] for check in checks if check["exp_alerts"]} == alerts
    assert {check["alertname"] for check in checks if not check["exp_alerts"]} == alerts
    manual = (ROOT / "docs/deployment.md").read_text()
    assert set(re.findall(r"^\| `(Chargeyard\w+)`", manual, re.MULTILINE)) == alerts
