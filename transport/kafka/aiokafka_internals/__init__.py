"""Every use of aiokafka's private attributes, and of its record parsers. Check these when upgrading it."""
