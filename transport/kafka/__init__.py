"""Every use of Kafka's client library: connections, topics, groups, reading and transactions."""
