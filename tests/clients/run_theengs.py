"""Theengs Gateway as it is, but for a race at its start.

Its scanning thread ends without a word if it runs before the main thread has made the MQTT client.
"""

import asyncio

import TheengsGateway
from TheengsGateway.ble_gateway import Gateway

scan = Gateway.ble_scan_loop


async def scan_once_there_is_a_client(self):
    while not hasattr(self, "client"):
        await asyncio.sleep(0.05)
    await scan(self)


Gateway.ble_scan_loop = scan_once_there_is_a_client
TheengsGateway.main()
