"""Sites are built once, in a process that ends, and all workers read the same memory."""

import os
from pathlib import Path

import numpy as np
import psutil
import pytest

from fpbp_gateway.gateway.processes import usable_cores
from fpbp_gateway.gateway.workers.memory_file import MemoryFile
from tests.support.hall import hall, standing, store

pytestmark = pytest.mark.long


def shared_files(process):
    maps = Path(f"/proc/{process.pid}/maps").read_text().splitlines()
    return {line.split()[4] for line in maps if "memfd:fpbp" in line}


def test_arrays_come_back_equal_and_views_are_stored_once():
    cells, file = np.arange(10**6, dtype=np.int32).reshape(1000, -1), MemoryFile()
    given = [cells, cells[::-1], cells[10:, 5], np.asfortranarray(cells[:50, :50]), np.ones(3), "text"]
    file.store({"all": given, "again": cells})
    assert all(np.array_equal(one, other) for one, other in zip(file.load("all"), given, strict=True))
    assert os.fstat(file.descriptor).st_size < 1.01 * cells.nbytes
    file.load("again")[0] = -1
    assert file.load("again").min() == 0


def test_a_crowd_gets_a_further_worker_which_shares_the_site(hall_url, mosquitto, serve, listen):
    gateway, client = serve(hall_url, "--broker", mosquitto.url), listen(mosquitto.url)
    assert len(gateway.workers()) == 1
    for number in range(401):
        client.send("hall", f"early-{number}", standing(seconds=1))
    expected = min(2, usable_cores())
    gateway.wait_metric("fpbp_worker_ready", expected)
    client.send("hall", "late", standing())
    client.wait(1, "/late/position")
    assert gateway.metric("fpbp_worker_devices", worker="1") == expected - 1

    processes = [psutil.Process(gateway.pid), *gateway.workers()]
    (before,) = {frozenset(shared_files(process)) for process in processes}
    assert len(before) == 1 and len(processes) == 1 + expected
    store(hall_url, hall(name="Renamed"))
    gateway.wait_for(lambda: all(shared_files(process) - before for process in processes))


def test_a_builder_that_is_killed_is_replaced(hall_url, serve, listen):
    gateway = serve(hall_url, "--max-wait-s", "600")
    (worker,) = gateway.workers()
    store(hall_url, hall("annex"))
    gateway.wait_for(lambda: set(gateway.workers()) - {worker}).pop().kill()
    client = listen(gateway.broker)
    client.send("annex", "ann", standing())
    client.wait(1, "/position")
    gateway.wait_for(lambda: gateway.workers() == [worker])
