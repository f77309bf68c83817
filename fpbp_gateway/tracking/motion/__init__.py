"""Steps, orientation, stillness and the barometer: how a device has moved, as far as its own sensors tell."""
