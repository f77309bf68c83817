"""FP-BP, tightly coupled: every particle is weighed by the readings themselves."""
