import re
import subprocess
import sys
from pathlib import Path

import yaml

from fpbp_gateway.gateway.settings import Settings
from tests.support.processes import program

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"


def test_systemd_accepts_the_unit_and_finds_it_hardened(tmp_path):
    unit = tmp_path / "fpbp.service"
    unit.write_text((DEPLOY / "systemd" / "fpbp.service").read_text().replace("/opt/fpbp/bin/fpbp", sys.executable))
    analyze = program("systemd-analyze")
    verify = subprocess.run([analyze, "verify", unit], capture_output=True, text=True)
    assert verify.returncode == 0 and "fpbp.service" not in verify.stderr, verify.stderr
    security = subprocess.run([analyze, "security", "--offline=yes", "--threshold=20", unit], capture_output=True)
    assert security.returncode == 0, security.stdout.decode()


def test_the_example_settings_start_a_gateway(hall_url, mosquitto, serve):
    assert serve(hall_url, "--config", DEPLOY / "gateway.toml", "--broker", mosquitto.url).stop() == 0


def test_compose_refers_only_to_what_exists_and_stays_on_loopback():
    text = (DEPLOY / "compose.yaml").read_text()
    compose = yaml.safe_load(text)
    services = compose["services"]
    assert set(services) == {"gateway", "mosquitto", "postgres", "prometheus", "grafana"}
    for service in services.values():
        for source in (volume.partition(":")[0] for volume in service["volumes"]):
            assert source in compose["volumes"] or (DEPLOY / source).exists()
        assert all(re.match(r"(\$\{\w+:-)?127\.0\.0\.1\b", port) for port in service.get("ports", []))
    example = (DEPLOY / "env.example").read_text()
    assert set(re.findall(r"\$\{(\w+)", text)) == set(re.findall(r"^(\w+)=", example, re.MULTILINE))
    variables = {f"FPBP_{name.upper()}" for name in ("db", *Settings.__struct_fields__)}
    assert set(re.findall(r"FPBP_\w+", text + (DEPLOY / "Dockerfile").read_text())) <= variables


def test_the_image_is_built_from_files_that_exist():
    copies = re.findall(r"^COPY (?!--)(.+) \S+$", (DEPLOY / "Dockerfile").read_text(), re.MULTILINE)
    sources = " ".join(copies).split()
    assert "fpbp_gateway" in sources
    for source in sources:
        assert (ROOT / source).exists()
        assert f"!{source}\n" in (DEPLOY / "Dockerfile.dockerignore").read_text()
