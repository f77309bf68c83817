"""From a picture of a floor to a stylized plan. Masks here have the top row first."""
