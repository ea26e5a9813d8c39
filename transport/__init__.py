"""Kafka and MQTT clients, credentials, retries and logging, which producers and consumers share."""
