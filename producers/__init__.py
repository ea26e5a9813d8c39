"""What writes to the input topics: files, a firm's own Kafka topics and MQTT feeds."""
