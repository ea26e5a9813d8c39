"""Each file in deploy/ passes its own tool."""

import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml

from tests.operations.tools import DEPLOY, ROOT, output_of, tool
from volsettle.config.loading import load_config

pytestmark = pytest.mark.slow

ALERT_CASES = Path(__file__).with_name("alerts_test.yml")


def compose():
    if shutil.which("docker") and subprocess.run(["docker", "compose", "version"], capture_output=True).returncode == 0:
        return ["docker", "compose"]
    return [tool("docker-compose", "docker-compose")]


def test_alerts_fire_when_they_should_and_not_otherwise():
    output_of(tool("promtool", "prometheus"), "test", "rules", ALERT_CASES)


def test_every_alert_has_a_case_in_which_it_fires_and_advice_in_the_manual():
    alerts = set(re.findall(r"- alert: (\w+)", (DEPLOY / "prometheus/alerts.yml").read_text()))
    cases = [case for test in yaml.safe_load(ALERT_CASES.read_text())["tests"] for case in test["alert_rule_test"]]
    assert {case["alertname"] for case in cases if "exp_alerts" in case} == alerts
    page = (ROOT / "docs/operating/monitoring.md").read_text()
    assert set(re.findall(r"^\| `(Volsettle\w+)`", page, re.MULTILINE)) == alerts


def test_prometheus_takes_its_config():
    output_of(tool("promtool", "prometheus"), "check", "config", "--syntax-only", DEPLOY / "prometheus/prometheus.yml")


@pytest.mark.parametrize("files", [["compose.yaml"], ["compose.yaml", "compose.trial.yaml"]], ids=["plain", "trial"])
def test_compose_takes_its_files_and_offers_nothing_beyond_loopback(files, tmp_path):
    folder = shutil.copytree(DEPLOY, tmp_path / "deploy")
    (folder / "http-token").write_text("a token for this test")
    merged = output_of(*compose(), *(f"--file={name}" for name in files), "config", cwd=folder).stdout
    mounted = re.findall(rf"{re.escape(str(folder))}/[^:\s]+", merged)
    assert mounted and [path for path in mounted if not Path(path).exists()] == []
    ports = [port for service in yaml.safe_load(merged)["services"].values() for port in service.get("ports", [])]
    assert len(ports) == 5 and all("127.0.0.1" in str(port) for port in ports)


def test_kustomize_builds_pods_with_probes_limits_and_the_config():
    built = list(
        yaml.safe_load_all(output_of(tool("kubectl", "kubernetes-client"), "kustomize", DEPLOY / "kubernetes").stdout)
    )
    (config,) = (each["metadata"]["name"] for each in built if each["kind"] == "ConfigMap")
    pods = [each["spec"]["template"] for each in built if each["kind"] == "Deployment"]
    selectors = [each["spec"]["selector"] for each in built if each["kind"] == "Service"]
    assert len(pods) == 3
    for pod in pods:
        (container,) = pod["spec"]["containers"]
        assert pod["metadata"]["labels"] in selectors
        assert pod["spec"]["securityContext"]["runAsNonRoot"]
        assert pod["spec"]["volumes"][0]["configMap"]["name"] == config
        assert container.keys() >= {"startupProbe", "livenessProbe", "readinessProbe"}
        assert container["resources"]["limits"].keys() == {"cpu", "memory"}


@pytest.mark.parametrize("name", ["volsettle-worker@.service", "volsettle-history.service"])
def test_systemd_has_no_complaint_about_the_unit(name, tmp_path):
    unit = (DEPLOY / "systemd" / name).read_text()
    instance = tmp_path / name.replace("@", "@9400")
    instance.write_text(unit.replace("/opt/volsettle/bin", str(Path(sys.executable).parent)))
    # It exits 0 even for a key that it does not know.
    assert "volsettle" not in output_of(tool("systemd-analyze", "systemd"), "verify", instance).stderr


def test_the_image_gets_all_that_the_wheel_needs():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    needed = {"pyproject.toml", "hatch_build.py", project["project"]["readme"], *project["project"]["license-files"]}
    needed.update(project["tool"]["hatch"]["build"]["targets"]["wheel"]["hooks"]["custom"]["packages"])
    copies = re.findall(r"^COPY (?!--)(.+) \S+$", (DEPLOY / "Dockerfile").read_text(), re.MULTILINE)
    assert set(" ".join(copies).split()) == needed
    assert set(re.findall(r"^!(.+)", (DEPLOY / "Dockerfile.dockerignore").read_text(), re.MULTILINE)) == needed


@pytest.mark.parametrize("folder", ["config", "kubernetes"])
def test_the_sample_configs_load(folder):
    assert "6E" in load_config(DEPLOY / folder / "volsettle.toml").settle
