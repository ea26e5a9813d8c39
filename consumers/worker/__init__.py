"""The worker, which runs the engines on Kafka partitions exactly once. Start with `partition.py`."""
