"""A replay: files run through the engines with no broker, the outputs that take its records, and notes on it."""

from volsettle.replay.runner import Outcome, ReplayOutput, replay, replay_inputs

__all__ = ["Outcome", "ReplayOutput", "replay", "replay_inputs"]
