"""Decodes a feed's payloads, from JSON, Avro or Protobuf, into documents that a mapping can read."""
