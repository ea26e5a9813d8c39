"""Long runs on real Kafka, started by hand. See benchmarks/README.md."""
