"""From a message to an event, or to the reason why there is none.

Nothing here depends on earlier messages, so a message read twice gets the same result twice.
"""

from pipeline.admission.validator import Clock, Refused, Skipped, ValidationResult, Validator

__all__ = ["Clock", "Refused", "Skipped", "ValidationResult", "Validator"]
