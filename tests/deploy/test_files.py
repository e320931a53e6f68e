"""The deployment files, under the linters and validators of the tools that they are for."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml

from streamd.config import Settings, load
from streamd.ingest.decoder import Decoder
from streamd.metrics import Metrics
from tests.tools import ROOT, require

DEPLOY = ROOT / "deploy"


def run(tool, *arguments):
    command = [require(tool), *arguments]
    done = subprocess.run(command, cwd=DEPLOY, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.mark.parametrize(
    "command",
    [
        "hadolint Dockerfile",
        "check-jsonschema --builtin-schema vendor.compose-spec compose.yaml",
        "kubernetes-validate --strict kubernetes/deployment.yaml kubernetes/service.yaml",
        "promtool check config prometheus/prometheus.yml",
        "promtool test rules prometheus/rules_test.yml",
        "amtool check-config alertmanager.yml",
    ],
)
def test_its_own_tool_accepts_it(command):
    run(*command.split())


def test_the_systemd_unit_is_valid_and_hardened(tmp_path):
    unit = tmp_path / "streamd.service"
    text = (DEPLOY / unit.name).read_text()
    unit.write_text(text.replace("/opt/streamd/bin", str(Path(sys.executable).parent)))
    assert unit.name not in run("systemd-analyze", "verify", unit)
    run("systemd-analyze", "security", "--offline=true", "--threshold=15", unit)


def test_compose_publishes_on_loopback_and_mounts_what_exists():
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"].values()
    ports = [port for service in services for port in service.get("ports", [])]
    mounts = [v.split(":")[0] for s in services for v in s.get("volumes", []) if v[0] == "."]
    assert {port.split(":")[0] for port in ports} == {"127.0.0.1"}
    assert {(DEPLOY / mount).exists() for mount in mounts} == {True}


def test_every_setting_that_is_named_exists():
    assert load(DEPLOY / "kubernetes/streamd.toml").kafka.brokers == "kafka:9092"
    named = re.findall(r"STREAMD_([A-Z]+)__([A-Z_]+)", everything())
    assert named
    for section, key in named:
        assert hasattr(getattr(Settings(), section.lower()), key.lower())


def test_every_metric_that_is_named_exists():
    exported = Metrics(Settings()).render(ready=True, partitions=0, meters=[]).decode()
    assert set(re.findall(r"\bstreamd_\w+", everything())) <= set(re.findall(r"\w+", exported))


def test_what_telegraf_is_set_to_write_is_keyed_by_meter_and_understood():
    config = tomllib.loads((DEPLOY / "telegraf.conf").read_text())
    (mqtt,), (kafka,) = config["inputs"]["mqtt_consumer"], config["outputs"]["kafka"]
    assert mqtt["tag_keys"] == [kafka["routing_tag"]]
    assert (kafka["topic"], kafka["data_format"]) == (Settings().topics.readings, "influx")
    line = f"{mqtt['name_override']},{kafka['routing_tag']}=dma-7 flow=12.4 1772342100000000000\n"
    record = SimpleNamespace(offset=0, timestamp=0, key=b"dma-7", value=line.encode())
    batch = Decoder(Settings()).decode([record], "streamd.readings/0")
    assert (batch.names[0], batch.ts[0], batch.value[0]) == ("dma-7", 1772342100000, 12.4)

    assert {"unit", "pressure_unit"} <= set(mqtt["json_string_fields"])
    record.value = record.value.replace(
        b"flow=12.4", b'pressure=100,unit="ft",level=2,level_unit="m"'
    )
    zone = {"tanks": {"dma-7": {"area_m2": 1}}, "pressures": ["dma-7"]}
    assert Decoder(Settings(zones={"z": zone})).decode([record]).value.tolist() == [30.48, 2]


def test_kernels_cached_as_the_image_does_it_are_loaded_not_compiled(tmp_path):
    shutil.copy(DEPLOY / "entrypoint.sh", tmp_path)
    script = """if True:
        import json, numpy
        from streamd.detect.grades import night_flow
        night_flow(numpy.zeros(24, [("flow", "f4"), ("quality", "u1")]), 1)
        print(json.dumps([len(night_flow.stats.cache_hits), len(night_flow.stats.cache_misses)]))
    """

    def hits_and_misses(cache, *launcher):
        numba = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path / cache)}
        command = [*launcher, sys.executable, "-c", script]
        return json.loads(subprocess.check_output(command, env=os.environ | numba))

    assert hits_and_misses("kernels") == [0, 1]
    assert hits_and_misses("at-run-time", "sh", tmp_path / "entrypoint.sh") == [1, 0]


def everything():
    files = [path for path in DEPLOY.rglob("*") if path.is_file() and path.suffix != ".pyc"]
    return "\n".join(path.read_text(encoding="utf-8") for path in files)
