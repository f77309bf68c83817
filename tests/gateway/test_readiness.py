"""`/readyz` is 200 only if a message would be tracked now, and what has failed is tried again."""

import logging
import os
import shutil
import socket
import subprocess
from contextlib import ExitStack
from urllib.parse import urlsplit

import psutil
import pytest

from fpbp_gateway.compiled import CACHE_FOLDER
from fpbp_gateway.gateway.listening import raise_file_limit
from fpbp_gateway.gateway.log import log_to_stderr
from tests.support.hall import hall, standing, store
from tests.support.processes import FPBP, at_every_start

pytestmark = pytest.mark.long


def tracks(gateway, building="hall"):
    return [gateway.push(building, "ann", message) for message in standing()][-1].json().get("status") == "tracking"


@pytest.fixture
def own_cache(tmp_path, fpbp):
    fpbp("compile")
    return shutil.copytree(CACHE_FOLDER, tmp_path / "cache" / CACHE_FOLDER.name)


def test_damaged_entries_of_the_cache_are_compiled_anew(own_cache, hall_url, serve):
    def damage():
        (index,), (code,), (cut,) = (
            own_cache.rglob(f"{name}") for name in ("*._span-*i", "*._detect-*c", "*.read_streams*c")
        )
        index.write_bytes(b"")
        cut.write_bytes(b"")
        middle = code.stat().st_size // 8
        code.write_bytes((data := code.read_bytes())[:middle] + bytes(2000) + data[middle + 2000 :])

    def compile_log():
        return subprocess.run([*FPBP, "compile"], env=os.environ | env, capture_output=True, check=True).stderr

    env = {"NUMBA_CACHE_DIR": str(own_cache.parent)}
    damage()
    assert b"Compiled" in compile_log() and compile_log() == b""
    damage()
    assert tracks(serve(hall_url, env=env))


@pytest.mark.parametrize("victim", ["builder", "compiling"])
def test_a_building_whose_builder_or_compilers_die_is_tried_until_it_works(
    own_cache, hall_url, serve, tmp_path, victim
):
    (fault := tmp_path / "fault").touch()
    env = at_every_start(tmp_path, f"if role == {victim!r} and os.path.exists({str(fault)!r}): os.kill(os.getpid(), 9)")
    next(own_cache.rglob("*._span-*i")).unlink()
    gateway = serve(hall_url, env=env | {"NUMBA_CACHE_DIR": str(own_cache.parent)}, ready=False)
    gateway.wait_for(lambda: "building hall could not be prepared" in gateway.get("/readyz").text)
    assert gateway.get("/readyz").status_code == 503 and gateway.metric("fpbp_building_loaded") == 0
    assert gateway.push("hall", "bob", {}).json()["error"] == "broken_building" and " is ready" not in gateway.log
    fault.unlink()
    gateway.wait_ready()
    assert tracks(gateway) and gateway.metric("fpbp_building_loaded") == 1


def test_a_builder_that_hangs_is_replaced_and_nobody_is_told_of_overload(hall_url, serve, tmp_path):
    fault = tmp_path / "fault"
    code = f"""
if role == "builder" and os.path.exists({str(fault)!r}):
    time.sleep(600)
if role == "fpbp_gateway":
    from fpbp_gateway.gateway.dispatch import attempts
    attempts._FIRST_DEADLINE_S = 12
"""
    gateway = serve(hall_url, "--max-wait-s", "1", env=at_every_start(tmp_path, code))
    fault.touch()
    store(hall_url, hall("annex"))
    gateway.wait_for(lambda: "but building annex is being prepared" in gateway.get("/readyz").text)
    refusal = gateway.push("annex", "ann", {}).json()
    assert refusal["error"] == "not_prepared" and "building annex is being prepared" in refusal["message"]
    assert gateway.metric("fpbp_building_loaded", building="annex") == 0
    assert [gateway.get(f"/readyz?building={name}").status_code for name in ("hall", "annex", "no")] == [200, 503, 503]
    fault.unlink()
    gateway.wait_metric("fpbp_building_loaded", 1, building="annex")
    assert tracks(gateway, "annex") and "did not finish within" in gateway.log and "Overloaded" not in gateway.log


def test_a_worker_that_cannot_load_a_building_or_that_stalls_is_not_ready(hall_url, serve, tmp_path):
    (fault := tmp_path / "fault").touch()
    code = f"""
if role == "worker":
    from fpbp_gateway.tracking.site import Site
    prepare = Site.prepare
    Site.prepare = lambda *given: 1 / 0 if os.path.exists({str(fault)!r}) else prepare(*given)
"""
    gateway = serve(hall_url, env=at_every_start(tmp_path, code), ready=False)
    gateway.wait_for(lambda: "could not be prepared: division by zero" in gateway.get("/readyz").text, 400)
    fault.unlink()
    gateway.wait_ready()
    (worker,) = gateway.workers()
    worker.suspend()
    try:
        gateway.wait_for(lambda: gateway.get("/readyz").text == "worker 0 does not answer\n")
    finally:
        worker.resume()
    gateway.wait_ready()
    assert tracks(gateway)


def limited_to(tmp_path, soft, hard):
    return at_every_start(tmp_path, f"import resource\nresource.setrlimit(resource.RLIMIT_NOFILE, ({soft}, {hard}))")


def test_the_soft_limit_of_open_files_is_raised(hall_url, serve, tmp_path):
    gateway = serve(hall_url, env=limited_to(tmp_path, 1024, 4096), ready=False)
    gateway.wait_ready()
    assert psutil.Process(gateway.pid).rlimit(psutil.RLIMIT_NOFILE) == (4096, 4096)


def test_more_connections_than_files_harm_neither_probes_nor_the_database(hall_url, serve, listen, tmp_path):
    raise_file_limit()
    gateway = serve(hall_url, env=limited_to(tmp_path, 1024, 1024))
    phone = listen(gateway.broker)
    with ExitStack() as held:
        for url in [gateway.http, gateway.broker] * 1300:
            last = held.enter_context(socket.create_connection(("127.0.0.1", urlsplit(url).port)))
        slow = held.enter_context(socket.create_connection(("127.0.0.1", urlsplit(gateway.http).port)))
        slow.sendall(b"GET /healthz HTT")
        assert gateway.get("/readyz").status_code == 200 and tracks(gateway)
        store(hall_url, hall("annex"))
        gateway.wait_metric("fpbp_building_loaded", 2)
        phone.wait(1, "/position")
        assert gateway.metric("fpbp_dropped_total") > 1600 and gateway.metric("fpbp_broker_connections_total") == 1
        assert last.recv(1) == slow.recv(1) == b""
    assert len(gateway.log) < 5000 and "Raise the limit of open files" in gateway.log


def test_no_line_of_any_library_floods_the_log(capsys, monkeypatch):
    monkeypatch.setattr(logging.root, "handlers", [])
    log_to_stderr()
    for number in range(10_000):
        logging.getLogger("asyncio").error(f"failure {number}")
    logging.getLogger("asyncio").error("something else")
    lines = capsys.readouterr().err.splitlines()
    assert 50 < len(lines) < 60 and lines[-1].endswith("something else")
