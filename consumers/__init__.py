"""What reads the topics: the worker, its monitoring, sinks, and readers of history."""
