"""What the deployment files would run, read from the files themselves."""

import functools
import shutil
import subprocess
from typing import NamedTuple

import yaml

from tests.needs import ROOT, need


class Container(NamedTuple):
    name: str
    arguments: list
    variables: dict
    settings: str
    """The text of the file that MTSHARE_CONFIG names."""


def compose_services():
    return yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]


def compose_containers():
    ours = {name: service for name, service in compose_services().items() if service["image"].startswith("mtshare:")}
    return {
        name: Container(name, one["command"], one["environment"], _compose_settings(one)) for name, one in ours.items()
    }


def _compose_settings(service):
    (source,) = (
        one["source"] for one in service["configs"] if one["target"] == service["environment"]["MTSHARE_CONFIG"]
    )
    return (ROOT / yaml.safe_load((ROOT / "docker-compose.yml").read_text())["configs"][source]["file"]).read_text()


@functools.cache
def kustomized(folder=ROOT / "k8s"):
    need(shutil.which("kubectl"), "needs kubectl")
    return subprocess.run(["kubectl", "kustomize", folder], check=True, capture_output=True, text=True).stdout


def resources(kind):
    return {
        one["metadata"]["name"]: one for one in yaml.load_all(kustomized(), yaml.CSafeLoader) if one["kind"] == kind
    }


def pod_of(deployment):
    return deployment["spec"]["template"]["spec"]


def kubernetes_containers():
    containers = {}
    for name, deployment in resources("Deployment").items():
        (container,) = pod_of(deployment)["containers"]
        (source,) = container["envFrom"]
        variables = resources("ConfigMap")[source["configMapRef"]["name"]]["data"]
        for variable in container.get("env", ()):
            if "value" in variable:
                variables[variable["name"]] = variable["value"]
                continue
            if variable["valueFrom"].get("secretKeyRef", {}).get("optional"):
                continue
            assert variable["valueFrom"] == {"fieldRef": {"fieldPath": "status.podIP"}}
            variables[variable["name"]] = "127.0.0.1"
        folder, _, file = variables["MTSHARE_CONFIG"].rpartition("/")
        (mount,) = (one["name"] for one in container["volumeMounts"] if one["mountPath"] == folder)
        (volume,) = (one for one in pod_of(deployment)["volumes"] if one["name"] == mount)
        settings = resources("ConfigMap")[volume["configMap"]["name"]]["data"][file]
        containers[name] = Container(name, container["args"], variables, settings)
    return containers
