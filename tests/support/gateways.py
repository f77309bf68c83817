"""A running `fpbp serve`."""

import pytest

from tests.support.processes import FPBP, Process, free_port

_COLD_START_S = 400  # the first start of all compiles the trackers


class Served(Process):
    http = broker = None

    def get(self, path, **options):
        import httpx

        return httpx.get(self.http + path, timeout=30, trust_env=False, verify=False, **options)

    def ask(self, question, **parameters):
        """The read API's answer."""
        answer = self.get(f"/api/v1/{question}", params=parameters)
        assert answer.status_code == 200, answer.text
        return answer.json()

    def push(self, building, device, message, token=None, **headers):
        """A dict or bytes, by HTTP."""
        import httpx

        body = {"content" if isinstance(message, bytes) else "json": message}
        headers = {name.replace("_", "-"): value for name, value in headers.items()}
        headers |= {"authorization": f"Bearer {token}"} if token else {}
        url = f"{self.http}/api/v1/{building}/{device}/sensors"
        return httpx.post(url, timeout=60, trust_env=False, verify=False, headers=headers, **body)

    def wait_ready(self):
        self.wait_for(lambda: " is ready" in self.log, _COLD_START_S)
        self.wait_for(lambda: self.get("/readyz").status_code == 200)

    def wait_standing_by(self):
        self.wait_for(lambda: "standing by" in self.get("/readyz").text, _COLD_START_S)

    def wait_listening(self):
        self.wait_for(lambda: "Live map and metrics at" in self.log)

    def metric(self, name, **labels):
        """The sum of the samples that have these labels."""
        from prometheus_client.parser import text_string_to_metric_families

        samples = [s for family in text_string_to_metric_families(self.get("/metrics").text) for s in family.samples]
        return sum(s.value for s in samples if s.name == name and labels.items() <= s.labels.items())

    def wait_metric(self, name, value, **labels):
        """Until the metric equals `value`."""
        try:
            self.wait_for(lambda: self.metric(name, **labels) == value)
        except AssertionError as error:
            raise AssertionError(f"{name}{labels} is {self.metric(name, **labels)}, not {value}: {error}") from None

    def workers(self):
        import psutil

        return psutil.Process(self.pid).children()


@pytest.fixture
def serve(spawn):
    """`serve(db_url, *flags, env=None, ready=True)`, on free ports; with an embedded broker unless flags name one."""

    def start(db_url, *flags, env=None, ready=True):
        http, embedded = f"127.0.0.1:{free_port()}", f"127.0.0.1:{free_port()}"
        command = [*FPBP, "serve", "--db", db_url, "--http", http, "--embedded-broker", embedded, *flags]
        gateway = spawn(command, env, Served)
        gateway.http = f"http://{http}"
        gateway.broker = flags[flags.index("--broker") + 1] if "--broker" in flags else f"mqtt://{embedded}"
        gateway.wait_ready() if ready else gateway.wait_listening()
        return gateway

    return start
