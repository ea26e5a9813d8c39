"""What a worker reports of itself: its status, its metrics and its log."""
