"""What can be checked of deploy/ without Grafana or a container engine."""

import json
import re
import subprocess
from itertools import combinations

import pytest
import yaml

from deploy.grafana import generate
from tests.deploy.stack import DEPLOY, check, load, program
from tests.service import command, environment

pytestmark = pytest.mark.slow

SERVICES = load("compose.yaml")["services"]
DOCKERFILE = (DEPLOY.parent / "Dockerfile").read_text()
RULES = [rule for group in load("prometheus/alerts.yml")["groups"] for rule in group["rules"]]
ALERTS = {rule["alert"]: rule for rule in RULES if "alert" in rule}


def test_prometheus_does_not_refuse_its_configuration():
    assert f"{len(RULES)} rules" in check("promtool", "check", "config", DEPLOY / "prometheus/prometheus.yml")


@pytest.mark.parametrize("name", ["findings", "health"])
def test_no_alert_fires_at_the_wrong_time(name):
    assert "SUCCESS" in check("promtool", "test", "rules", DEPLOY.parent / f"tests/deploy/{name}.yml")


def test_alertmanager_repeats_no_finding_and_drops_no_other_alert():
    config = DEPLOY / "alertmanager/alertmanager.yml"
    check("amtool", "check-config", config)
    for name, rule in ALERTS.items():
        receiver = check("amtool", "config", "routes", "test", f"--config.file={config}", f"alertname={name}")
        assert receiver.strip() == ("findings" if "finding:held" in rule["expr"] else "operations")


def test_no_alert_leaves_its_reader_without_advice():
    runbook = (DEPLOY.parent / "docs/runbook.md").read_text(encoding="utf-8")
    for name, rule in ALERTS.items():
        assert rule["labels"]["severity"] in ("warning", "critical")
        assert rule["annotations"].keys() == {"summary", "action"}
        assert f"`{name}`" in runbook


def test_the_dashboard_is_not_stale():
    assert generate.FILE.read_text(encoding="utf-8") == generate.text(), "run deploy/grafana/generate.py"


def test_no_panel_is_unexplained_or_tied_to_one_data_source_or_hidden():
    board = json.loads(generate.text())
    assert [one["name"] for one in board["templating"]["list"]] == ["datasource", "poll"]
    for panel in (one for one in board["panels"] if one["type"] != "row"):
        assert all([panel["title"], panel["description"], panel["fieldConfig"]["defaults"]["unit"]])
        assert {part["datasource"]["uid"] for part in [panel, *panel["targets"]]} == {"${datasource}"}
    for one, other in combinations((panel["gridPos"] for panel in board["panels"]), 2):
        sides = [("x", "w"), ("y", "h")]
        assert not all(one[a] < other[a] + other[b] and other[a] < one[a] + one[b] for a, b in sides)


def test_no_image_floats_and_ours_is_not_root():
    images = [one["image"] for one in SERVICES.values() if "build" not in one]
    for image in [*images, *re.findall(r"^FROM (\S+)", DOCKERFILE, re.MULTILINE)]:
        assert re.search(r":v?\d+\.\d+\.\d+", image), image
    assert re.search(r"^USER [1-9]\d*$", DOCKERFILE.rpartition("FROM ")[2], re.MULTILINE)


def test_no_port_is_public_and_no_secret_has_a_default():
    assert all(port.startswith("127.0.0.1:") for one in SERVICES.values() for port in one["ports"])
    secrets = [
        value
        for one in SERVICES.values()
        for name, value in one.get("environment", {}).items()
        if re.search("TOKEN|PASSWORD|WEBHOOK", name)
    ]
    assert len(secrets) == 5
    assert all(re.fullmatch(r"\$\{\w+:\?[^}]+\}", value) for value in secrets)


def test_compose_takes_the_file_with_all_its_secrets_and_not_without_one(tmp_path):
    secrets = {"BALLOT_MONITOR_TOKEN", "GRAFANA_PASSWORD", "ALERT_WEBHOOK_URL"}
    file = tmp_path / "secrets"
    compose = [program("docker-compose"), "--file", DEPLOY / "compose.yaml", "--env-file", file, "config"]

    def read(names):
        file.write_text("".join(f"{name}=something\n" for name in names))
        variables = {name: value for name, value in environment().items() if name not in secrets}
        return subprocess.run(compose, env=variables, capture_output=True, text=True)

    done = read(secrets)
    assert done.returncode == 0, done.stderr
    assert yaml.safe_load(done.stdout)["services"].keys() == SERVICES.keys()
    for missing in secrets:
        done = read(secrets - {missing})
        assert done.returncode != 0
        assert missing in done.stderr


def test_no_address_or_mount_points_at_nothing():
    listening = {f"{name}:{one['ports'][0].rpartition(':')[2]}" for name, one in SERVICES.items()}
    config = load("prometheus/prometheus.yml")
    workers = config["scrape_configs"][0]["static_configs"][0]["targets"]
    (alertmanager,) = config["alerting"]["alertmanagers"][0]["static_configs"][0]["targets"]
    (source,) = load("grafana/provisioning/datasources/prometheus.yml")["datasources"]
    assert workers == [f"{name}:8750" for name, one in SERVICES.items() if "build" in one]
    assert {*workers, alertmanager, source["url"].removeprefix("http://")} <= listening
    broker = SERVICES["worker-1"]["environment"]["BALLOT_MONITOR_KAFKA"]
    assert f"//{broker}" in SERVICES["kafka"]["environment"]["KAFKA_ADVERTISED_LISTENERS"]

    mounts = [volume.split(":")[:2] for one in SERVICES.values() for volume in one.get("volumes", [])]
    assert all((DEPLOY / path).is_dir() or path in load("compose.yaml")["volumes"] for path, _ in mounts)
    (provider,) = load("grafana/provisioning/dashboards/ballot-monitor.yml")["providers"]
    assert ["./grafana/dashboards", provider["options"]["path"]] in mounts


def test_the_containers_set_no_variable_that_serve_ignores():
    known = set(re.findall(r"BALLOT_MONITOR_\w+", command("serve", "--help", COLUMNS="300").stdout))
    assert {*re.findall(r"BALLOT_MONITOR_\w+", DOCKERFILE), *SERVICES["worker-1"]["environment"]} <= known
