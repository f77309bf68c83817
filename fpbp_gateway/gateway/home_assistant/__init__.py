"""Enrolled devices and zones as entities of Home Assistant, by its MQTT discovery."""
