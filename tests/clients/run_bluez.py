"""A made-up BlueZ with one adapter, which hears what a file says.

usage: run_bluez.py BUS_ADDRESS FILE

The file has a JSON list of [address, RSSI, iBeacon frame in hex], and is read again for each round of packets.
"""

import asyncio
import json
import random
import sys
from pathlib import Path

from dbus_fast import Message, MessageType, Variant
from dbus_fast.aio import MessageBus

ADAPTER = "/org/bluez/hci0"
APPLE = 0x004C


def device_path(address):
    return f"{ADAPTER}/dev_{address.replace(':', '_')}"


def objects(heard):
    adapter = {
        "Address": Variant("s", "02:00:00:00:00:01"),
        "Powered": Variant("b", True),
        "Roles": Variant("as", ["central"]),
    }
    found = {ADAPTER: {"org.bluez.Adapter1": adapter}}
    for address, _, frame in heard:
        device = {
            "Address": Variant("s", address),
            "Alias": Variant("s", address.replace(":", "-")),
            "Adapter": Variant("o", ADAPTER),
            "ManufacturerData": Variant("a{qv}", {APPLE: Variant("ay", bytes.fromhex(frame))}),
        }
        found[device_path(address)] = {"org.bluez.Device1": device}
    return found


async def main(bus_address, path):
    def answer(message):
        if message.message_type != MessageType.METHOD_CALL:
            return None
        if message.member == "GetManagedObjects":
            return Message.new_method_return(message, "a{oa{sa{sv}}}", [objects(json.loads(path.read_text()))])
        return Message.new_method_return(message)

    bus, noise = await MessageBus(bus_address).connect(), random.Random(path.name)
    bus.add_message_handler(answer)
    await bus.request_name("org.bluez")
    print("BlueZ is up", flush=True)
    while True:
        for address, rssi_dbm, _ in json.loads(path.read_text()):
            change = ["org.bluez.Device1", {"RSSI": Variant("n", round(noise.gauss(rssi_dbm, 2)))}, []]
            interface = "org.freedesktop.DBus.Properties"
            await bus.send(Message.new_signal(device_path(address), interface, "PropertiesChanged", "sa{sv}as", change))
        await asyncio.sleep(0.3)


if __name__ == "__main__":
    asyncio.run(main(sys.argv[1], Path(sys.argv[2])))
