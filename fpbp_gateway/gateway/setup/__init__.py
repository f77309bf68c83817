"""Setting a building up in the browser: plans, beacons, phones and the survey."""
