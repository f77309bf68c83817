"""The daemon: MQTT, one tracker per device, metrics, HTTP and the live map."""
