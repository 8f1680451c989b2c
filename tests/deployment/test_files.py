"""The deployment and monitoring files, checked without running them."""

import re
import shutil
import subprocess
import sys
import tomllib
from importlib.metadata import version
from pathlib import Path

import pytest
import typer.main
import yaml
from prometheus_client import REGISTRY

import mtshare_runtime.metrics  # noqa: F401 (it fills the registry)
from mtshare.app import app
from tests.deployment.containers import (
    compose_containers,
    compose_services,
    kubernetes_containers,
    kustomized,
    pod_of,
    resources,
)
from tests.needs import ROOT, need


def check(program, *arguments):
    found = shutil.which(program, path=Path(sys.executable).parent) or shutil.which(program)
    need(found, f"needs {program}")
    result = subprocess.run([found, *arguments], cwd=ROOT, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def alerts():
    return yaml.safe_load((ROOT / "monitoring/alerts.yml").read_text())["groups"][0]["rules"]


def test_dockerfile_passes_hadolint_and_ends_as_the_pods_user():
    check("hadolint", "Dockerfile")
    (user,) = re.findall(r"^USER (\d+)$", (ROOT / "Dockerfile").read_text(), re.MULTILINE)
    assert {pod_of(one)["securityContext"]["runAsUser"] for one in resources("Deployment").values()} == {int(user)}


def test_compose_file_fits_its_schema_and_publishes_only_on_loopback():
    check("check-jsonschema", "--builtin-schema", "vendor.compose-spec", "docker-compose.yml")
    services = compose_services().values()
    assert {port.split(":")[0] for service in services for port in service.get("ports", ())} == {"127.0.0.1"}
    assert all((ROOT / mount.split(":")[0]).exists() for service in services for mount in service.get("volumes", ()))


def test_kustomize_base_is_strictly_valid(tmp_path):
    (tmp_path / "all.yaml").write_text(kustomized())
    said = check("kubernetes-validate", "--strict", tmp_path / "all.yaml")
    assert said.count(" passed ") == len(list(yaml.safe_load_all(kustomized())))


def test_overlay_in_the_manual_builds_and_changes_every_pod(tmp_path):
    (overlay,) = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs/guide/deploy.md").read_text(), re.DOTALL)
    shutil.copytree(ROOT / "k8s", tmp_path / "k8s")
    (tmp_path / "chengdu").mkdir()
    (tmp_path / "chengdu/kustomization.yaml").write_text(overlay)
    built = kustomized(tmp_path / "chengdu")
    assert "MTSHARE_CITY_NAME: chengdu" in built and "kind: PodMonitor" in built
    assert "image: mtshare" not in built


def test_images_carry_this_release():
    images = {pod_of(one)["containers"][0]["image"] for one in resources("Deployment").values()}
    assert images | {compose_services()["matching"]["image"]} == {f"mtshare:{version('mtshare')}"}


@pytest.mark.parametrize("containers", [compose_containers, kubernetes_containers])
def test_every_variable_is_read_by_some_service(containers):
    commands = typer.main.get_command(app).commands["serve"].commands.values()
    known = {parameter.envvar for command in commands for parameter in command.params} | {"TMPDIR"}
    assert {name for container in containers().values() for name in container.variables} <= known


def test_routing_is_headless_and_left_to_its_autoscaler():
    # Matching finds new replicas by DNS, as the tests of `Replicas` show. It must therefore see each pod's address.
    assert resources("Service")["routing"]["spec"]["clusterIP"] == "None"
    assert tomllib.loads(kubernetes_containers()["matching"].settings)["routers"].startswith("routing:")
    assert resources("HorizontalPodAutoscaler")["routing"]["spec"]["scaleTargetRef"]["name"] == "routing"
    assert "replicas" not in resources("Deployment")["routing"]["spec"]


def test_indexing_has_a_standby_that_matching_can_find():
    assert resources("Deployment")["indexing"]["spec"]["replicas"] == 2
    assert resources("Service")["indexing"]["spec"]["clusterIP"] == "None"


def test_pods_that_share_the_citys_volume_run_on_one_node():
    partitioning = resources("Deployment")["partitioning"]
    (rule,) = pod_of(partitioning)["affinity"]["podAffinity"]["requiredDuringSchedulingIgnoredDuringExecution"]
    assert rule["topologyKey"] == "kubernetes.io/hostname"
    assert (
        rule["labelSelector"]["matchLabels"].items() <= partitioning["spec"]["template"]["metadata"]["labels"].items()
    )


def test_matching_keeps_the_shared_volumes_beside_its_rules_and_the_city_can_be_switched():
    def mounts(name):
        pod = pod_of(resources("Deployment")[name])
        found = {mount["name"]: mount for mount in pod["containers"][0]["volumeMounts"]}
        assert found.keys() == {volume["name"] for volume in pod["volumes"]}
        return found

    assert mounts("matching").keys() == mounts("routing").keys() | {"rules"}
    assert not mounts("partitioning")["cities"].get("readOnly")


def selects(selector, name):
    labels = resources("Deployment")[name]["spec"]["template"]["metadata"]["labels"]
    expressions = selector.get("matchExpressions", ())
    return selector.get("matchLabels", {}).items() <= labels.items() and all(
        labels[one["key"]] in one["values"] for one in expressions
    )


def callers_allowed(name, port):
    policies = [one["spec"] for one in resources("NetworkPolicy").values() if selects(one["spec"]["podSelector"], name)]
    rules = [rule for policy in policies for rule in policy.get("ingress", ()) if {"port": port} in rule["ports"]]
    peers = [peer for rule in rules for peer in rule["from"]]
    pods = [peer["podSelector"] for peer in peers if "podSelector" in peer]
    inside = {caller for caller in resources("Deployment") if any(selects(selector, caller) for selector in pods)}
    return inside | {"outside" for peer in peers if "namespaceSelector" in peer}


def test_network_policies_open_only_the_public_services_to_other_namespaces():
    everyone = set(resources("Deployment"))
    ports = [(name, port["port"]) for name in everyone for port in resources("Service")[name]["spec"]["ports"]]
    assert {port: callers_allowed(*port) for port in ports} == {
        ("partitioning", 7401): everyone,
        ("indexing", 7402): {"matching", "console"},
        ("routing", 7403): {"matching", "console"},
        ("archive", 7404): {"matching"},
        ("matching", 7400): everyone | {"outside"},
        ("matching", 7480): everyone | {"outside"},
        ("console", 8080): everyone | {"outside"},
    }


def test_alerts_pass_their_promtool_tests():
    check("promtool", "check", "config", "monitoring/prometheus.yml")
    check("promtool", "test", "rules", "monitoring/alerts_test.yml")


def test_every_alert_is_tested_explained_and_about_real_metrics():
    tests, manual = ((ROOT / path).read_text() for path in ("monitoring/alerts_test.yml", "docs/guide/deploy.md"))
    families = {family.name for family in REGISTRY.collect()}
    for rule in alerts():
        assert f"alertname: {rule['alert']}\n" in tests
        assert f"| `{rule['alert']}` |" in manual
        assert {re.sub("_(total|bucket)$", "", name) for name in re.findall(r"mtshare_\w+", rule["expr"])} <= families


def test_the_dashboard_shows_every_metric_that_can_raise_an_alert():
    shown = set(re.findall(r"mtshare_\w+", (ROOT / "monitoring/grafana/dashboards/mtshare.json").read_text()))
    assert {name for rule in alerts() for name in re.findall(r"mtshare_\w+", rule["expr"])} <= shown
