"""MQTT feeds as a source of input."""
