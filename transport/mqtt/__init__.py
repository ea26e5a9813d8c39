"""The MQTT 5 client."""
