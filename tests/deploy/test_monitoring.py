import json
import re
import subprocess
from pathlib import Path

import httpx
import pytest
import yaml

from tests.support.processes import FPBP, free_port, program

pytestmark = pytest.mark.long

DEPLOY = Path(__file__).parents[2] / "deploy"
ALERTS = DEPLOY / "prometheus" / "alerts.yml"
RULES = {rule["alert"]: rule for rule in yaml.safe_load(ALERTS.read_text())["groups"][0]["rules"]}

# For each alert: series a minute apart under which it stays quiet, and under which it fires.
SCENARIOS = {
    "FpbpGatewayDown": ({'up{job="fpbp"}': "1x60"}, {'up{job="fpbp"}': "0x60"}),
    "FpbpBrokerDisconnected": ({"fpbp_broker_connected": "1x59 0"}, {"fpbp_broker_connected": "0x60"}),
    "FpbpDatabaseDown": ({"fpbp_database_up": "1x58 0 0"}, {"fpbp_database_up": "0x60"}),
    "FpbpBuildingNotLoaded": ({"fpbp_building_loaded": "1x60"}, {"fpbp_building_loaded": "0x60"}),
    "FpbpBuildingNotServed": tuple(
        {'fpbp_serving{building="hq",instance="one"}': "0x60", 'fpbp_serving{building="hq",instance="two"}': other}
        for other in ("1x60", "0x60")
    ),
    "FpbpWorkerRestarted": ({"fpbp_worker_restarts_total": "0 1x59"}, {"fpbp_worker_restarts_total": "0x55 1x4"}),
    "FpbpTrackerFailed": (
        {'fpbp_messages_rejected_total{reason="not_json"}': "0+1x60"},
        {'fpbp_messages_rejected_total{reason="internal_error"}': "0x55 1x4"},
    ),
    "FpbpOverloaded": ({"fpbp_messages_shed_total": "0x58 9 9"}, {"fpbp_messages_shed_total": "0+9x60"}),
    "FpbpAccuracyReduced": ({"fpbp_overload_step": "0x58 2 2"}, {"fpbp_overload_step": "0x50 1x9"}),
    "FpbpConnectionsDropped": ({"fpbp_dropped_total": "0 5x59"}, {"fpbp_dropped_total": "0+5x60"}),
    "FpbpPositionsLate": tuple(
        {'fpbp_latency_seconds_bucket{le="0.25"}': f"0+{timely}x60"}
        | {f'fpbp_latency_seconds_bucket{{le="{bound}"}}': "0+1000x60" for bound in ("1.0", "+Inf")}
        for timely in (995, 950)
    ),
    "FpbpManyMessagesRejected": tuple(
        {"fpbp_messages_total": "0+100x60", "fpbp_messages_rejected_total": f"0+{bad}x60"} for bad in (2, 20)
    ),
    "FpbpHistoryIncomplete": ({"fpbp_history_dropped_total": "0x60"}, {"fpbp_history_dropped_total": "0+5x60"}),
    "FpbpBuildingFault": ({"fpbp_building_findings": "0x55 1x4"}, {"fpbp_building_findings": "1x60"}),
    "FpbpDeviceFault": ({"fpbp_device_findings": "0x50 2x9"}, {"fpbp_device_findings": "2x60"}),
    "FpbpReceiverDown": tuple(
        {
            'fpbp_receiver_down{building="hq",receiver="A",instance="one"}': "1x60",
            'fpbp_receiver_down{building="hq",receiver="A",instance="two"}': other,
        }
        for other in ("0x60", "1x60")  # another gateway still hears it, or not
    ),
    "FpbpBeaconSilent": tuple(
        {
            'fpbp_beacon_silent{building="hq",beacon="A",instance="one"}': "1x60",
            'fpbp_beacon_last_heard_timestamp_seconds{building="hq",beacon="A",instance="two"}': heard,
        }
        for heard in ("0+60x60", "-9000x60")  # another gateway hears it all along, or long ago
    ),
}


def promtool(*arguments):
    result = subprocess.run([program("promtool"), *arguments], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def test_the_prometheus_configuration_is_valid():
    promtool("check", "config", DEPLOY / "prometheus" / "prometheus.yml")


def test_each_alert_fires_on_its_fault_and_not_otherwise(tmp_path):
    assert SCENARIOS.keys() == RULES.keys()
    tests = [
        {
            "name": f"{alert} firing: {firing}",
            "interval": "1m",
            "input_series": [{"series": name, "values": values} for name, values in series.items()],
            "promql_expr_test": [
                {
                    "expr": 'count by (alertname) (ALERTS{alertstate="firing"})',
                    "eval_time": "60m",
                    "exp_samples": [{"labels": f'{{alertname="{alert}"}}', "value": 1}] * firing,
                }
            ],
        }
        for alert, scenario in SCENARIOS.items()
        for firing, series in enumerate(scenario)
    ]
    (tmp_path / "tests.yml").write_text(yaml.safe_dump({"rule_files": [str(ALERTS)], "tests": tests}))
    promtool("test", "rules", tmp_path / "tests.yml")


@pytest.fixture
def prometheus_on_the_demo(spawn, tmp_path):
    """A real Prometheus with the shipped configuration, scraping `fpbp demo` every second."""
    binary, demo_port, port = program("prometheus"), free_port(), free_port()
    demo = spawn([*FPBP, "demo", "--http", f"127.0.0.1:{demo_port}", "--embedded-broker", "127.0.0.1:0"])
    config = yaml.safe_load((DEPLOY / "prometheus" / "prometheus.yml").read_text())
    config |= {"global": {"scrape_interval": "1s", "evaluation_interval": "1s"}, "rule_files": [str(ALERTS)]}
    config["scrape_configs"][0]["static_configs"] = [{"targets": [f"127.0.0.1:{demo_port}"]}]
    (tmp_path / "prometheus.yml").write_text(yaml.safe_dump(config))
    options = [f"--config.file={tmp_path}/prometheus.yml", f"--storage.tsdb.path={tmp_path}/tsdb"]
    server = spawn([binary, *options, f"--web.listen-address=127.0.0.1:{port}"])
    server.wait_for(lambda: "ready to receive web requests" in server.log)
    with httpx.Client(base_url=f"http://127.0.0.1:{port}/api/v1", trust_env=False, timeout=30) as api:

        def ask(path, **parameters):
            return api.get(path, params=parameters).raise_for_status().json()["data"]

        demo.wait_for(lambda: ask("/query", query="rate(fpbp_positions_total[1m]) > 0")["result"], 400)
        yield ask
    demo.stop()


def test_every_dashboard_query_and_alert_works_on_the_demo(prometheus_on_the_demo):
    ask = prometheus_on_the_demo
    dashboard = json.loads((DEPLOY / "grafana" / "dashboard.json").read_text())
    queries = [target["expr"] for panel in dashboard["panels"] for target in panel["targets"]]
    assert len(queries) > 20
    for query in queries:
        result = ask("/query", query=query.replace("$__rate_interval", "1m").replace("$building", "demo"))["result"]
        assert result and all(sample["value"][1] != "NaN" for sample in result), query

    scraped = set(ask("/label/__name__/values"))
    assert set(re.findall(r"fpbp_\w+", ALERTS.read_text() + json.dumps(dashboard))) <= scraped
    rules = ask("/rules")["groups"][0]["rules"]
    assert {rule["name"]: rule["health"] for rule in rules} == dict.fromkeys(RULES, "ok")
    assert not [rule["name"] for rule in rules if rule["state"] == "firing"]
