"""OAuth access tokens, from a token endpoint or a file. Nothing here logs or raises a token or a client's secret."""
