"""The Compose demo, run from its own commands and variables, with a real broker and a real Prometheus."""

import json
import re
import shutil
import urllib.parse

import pytest
import yaml

from mtshare_runtime.bus.contract import Message
from mtshare_runtime.settings import BusSettings
from mtshare_runtime.topics import Topic
from tests.deployment.containers import compose_containers, compose_services
from tests.deployment.host import Host, get
from tests.end_to_end.town import on_bus
from tests.needs import ROOT, need
from tools.kafka.broker import Broker
from tools.kafka.jars import missing_tools


def broker_properties(host):
    """The image turns each variable KAFKA_A_B into the property a.b."""
    return {
        name.removeprefix("KAFKA_").lower().replace("_", "."): re.sub(
            r"(?:kafka|127\.0\.0\.1)?:(\d+)", lambda port: host.address("kafka", port[1]), value
        )
        for name, value in compose_services()["kafka"]["environment"].items()
    }


def start_prometheus(host):
    """Its own file, quicker, and with the answers that Compose's DNS would give."""
    config = yaml.safe_load((ROOT / "monitoring/prometheus.yml").read_text())
    config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
    config["rule_files"] = [str(ROOT / "monitoring" / name) for name in config["rule_files"]]
    (job,) = config["scrape_configs"]
    (dns,) = job.pop("dns_sd_configs")
    job["static_configs"] = [
        {"targets": [host.address(name, dns["port"])], "labels": {"__meta_dns_name": name}} for name in dns["names"]
    ]
    (host.folder / "prometheus.yml").write_text(yaml.safe_dump(config))
    flags = ["--config.file=prometheus.yml", "--storage.tsdb.path=series"]
    host.run("prometheus", ["prometheus", *flags, f"--web.listen-address={host.address('prometheus', 9090)}"])


async def lose_a_request(bus):
    """As retention would while matching is down. Matching counts it before Prometheus has ever scraped it."""
    await bus.trim(Topic.RIDE_REQUESTS, await bus.publish(Topic.RIDE_REQUESTS, [Message(b"never read")]))


@pytest.fixture
def demo(image_home, postgres):
    need(not missing_tools(), missing_tools())
    need(shutil.which("prometheus"), "needs prometheus")
    containers = compose_containers()
    fleet = containers.pop("fleet")
    with Host(image_home, {"/var/cache/mtshare": image_home / "cache"}) as host:
        postgres.new_database("mtshare")
        host.place("postgres", 5432, postgres.address)
        matching = containers.pop("matching")
        for container in containers.values():
            host.start(container)
        host.enter_context(Broker(image_home / "kafka", properties=broker_properties(host)))
        on_bus(BusSettings(host.address("kafka", 19092), city_name="demo"), lose_a_request)
        host.start(matching)
        host.until_ready()
        start_prometheus(host)
        host.start(fleet)
        yield host


def query(host, expression):
    expression = expression.replace("$city", "demo").replace("$__rate_interval", "30s")
    url = f"http://{host.address('prometheus', 9090)}/api/v1/query?{urllib.parse.urlencode({'query': expression})}"
    values = [series["value"][1] for series in json.loads(get(url))["data"]["result"]]
    return [float(value) for value in values if value != "NaN"]


def test_demo_fleet_is_served_and_every_dashboard_query_has_data(demo):
    panels = json.loads((ROOT / "monitoring/grafana/dashboards/mtshare.json").read_text())["panels"]
    assert panels[0]["title"] == "Response latency"
    demo.until(lambda: query(demo, 'mtshare_outcomes_total{outcome="assigned"} > 0'))
    demo.until(lambda: query(demo, "mtshare_archived_updates_total > 0"))
    expressions = [target["expr"] for panel in panels for target in panel["targets"]]

    def empty():
        return [expression for expression in expressions if not query(demo, expression)]

    demo.until(lambda: not empty(), empty)
    assert query(demo, "sum(up)") == [len(demo.metrics)]
    demo.until(lambda: query(demo, 'ALERTS{alertstate="firing", alertname="MessagesSkipped"}'))
    assert query(demo, 'ALERTS{alertstate="firing", alertname!="MessagesSkipped"}') == []
    assert "<html" in get(f"http://{demo.address('console', 8080)}/")
    assert "CreateRide" in get(f"http://{demo.address('matching', 7480)}/openapi.json")
