"""A real Home Assistant with only its core and MQTT, which writes the states of its entities to a file.

usage: unshare -rn PYTHON run_home_assistant.py CONFIG_FOLDER BROKER_SOCKET

It has a network of its own with loopback alone, and reaches the broker through that Unix socket.
"""

import asyncio
import fcntl
import json
import socket
import struct
import sys
from contextlib import suppress
from pathlib import Path

from homeassistant import auth, bootstrap, config_entries, core, loader
from homeassistant.setup import async_setup_component

SET_INTERFACE_FLAGS, UP = 0x8914, 1


async def pipe(reader, writer):
    with suppress(OSError):
        while data := await reader.read(65536):
            writer.write(data)
    writer.close()


async def main(folder, broker_socket):
    async def forward(reader, writer):
        try:
            far_reader, far_writer = await asyncio.open_unix_connection(broker_socket)
        except OSError:
            writer.close()
        else:
            await asyncio.gather(pipe(reader, far_writer), pipe(far_reader, writer))

    await asyncio.start_server(forward, "127.0.0.1", 1883)
    (folder / "configuration.yaml").touch()
    hass = core.HomeAssistant(str(folder))
    hass.config.skip_pip = True
    loader.async_setup(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, {})
    await bootstrap.async_load_base_functionality(hass)
    hass.auth = await auth.auth_manager_from_config(hass, [], [])
    for component in ("homeassistant", "http", "mqtt"):
        assert await async_setup_component(hass, component, {}), component
    await hass.async_start()
    if not hass.config_entries.async_entries("mqtt"):
        flow = await hass.config_entries.flow.async_init("mqtt", context={"source": "user"})
        others = {"set_client_cert": False, "set_ca_cert": "off", "transport": "tcp"}
        answers = {"broker": "127.0.0.1", "port": 1883, "other_settings": others}
        result = await hass.config_entries.flow.async_configure(flow["flow_id"], answers)
        assert result["type"] == "create_entry", result
    while True:
        states = {state.entity_id: [state.name, state.state] for state in hass.states.async_all()}
        (folder / "states.new").write_text(json.dumps(states))
        (folder / "states.new").replace(folder / "states.json")
        await asyncio.sleep(0.05)


if __name__ == "__main__":
    assert [name for _, name in socket.if_nameindex() if name.startswith(("eth", "en", "wl"))] == []
    with socket.socket() as control:
        fcntl.ioctl(control, SET_INTERFACE_FLAGS, struct.pack("16sH22x", b"lo", UP))
    asyncio.run(main(Path(sys.argv[1]), sys.argv[2]))
