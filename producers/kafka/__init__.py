"""A firm's own Kafka topics as a source of input."""
